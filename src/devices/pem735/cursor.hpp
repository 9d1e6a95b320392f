#pragma once

#include <string_view>

#include "devices/pem735/entry.hpp"

namespace m2m::devices::pem735 {

/// How far one of the meter's logs has been read.
///
/// It is stored under "pem735/<source>" as five decimal numbers with one space between them, in the order of the
/// members, and "-" for one that is not known: "0 1050 3735928559 - 1772366398120". Every later release must read
/// that, and must compute fingerprint() as this one does. `passed` follows as a sixth unless it is zero;
/// anything else after the fifth is ignored.
struct Cursor {
    /// Rises when the log is cleared. An entry's key starts with epoch + count / 2^32, so keys never repeat.
    std::uint64_t epoch = 0;
    /// The last entry that was published or counted as lost. Unlike the meter's pointer it goes on past 2^32.
    std::uint64_t count = 0;
    /// The fingerprint of that entry. If the meter shows another there, the log was cleared and has filled again.
    std::optional<std::uint32_t> entry;
    /// The fingerprint of the depth and the columns of a recorder or the energy log.
    std::optional<std::uint32_t> setup;
    /// The last entry's time, stored in Unix milliseconds. It resolves the repeated hour at the end of summer time.
    std::optional<Time> time;
    /// The entries up to this one were passed over at first contact. If `backfill` is turned on, a second cursor under
    /// "pem735/<source>/backfill" runs up to here.
    std::uint32_t passed = 0;

    /// "<epoch>/<sequence>" of an entry of this log.
    std::string key(std::uint64_t entry_count) const;
    /// The start of the same log after it was cleared.
    Cursor renewed() const;

    bool operator==(const Cursor&) const = default;
};

/// The meter's own number of an entry.
constexpr std::uint32_t sequence_of(std::uint64_t count) {
    return static_cast<std::uint32_t>(count);
}

std::string format_cursor(const Cursor& cursor);
std::optional<Cursor> parse_cursor(std::string_view text);

/// 32-bit FNV-1a of the registers, high byte first.
std::uint32_t fingerprint(Registers words);

}  // namespace m2m::devices::pem735
