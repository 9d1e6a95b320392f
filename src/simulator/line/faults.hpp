#pragma once

#include <bitset>
#include <functional>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "base/time.hpp"

namespace m2m::simulator {

using Units = std::bitset<256>;

/// "*" or one unit. Throws UsageError.
Units parse_unit_or_all(std::string_view text);

/// One way of going wrong; docs/simulator.md explains each.
struct Fault {
    enum class Kind : std::uint8_t {
        silent,
        late,
        cut_short,
        split,
        wrong_unit,
        bad_crc,
        bad_transaction,
        noise,
        echo,
        exception,
        refuse,
        lose_write_reply,
        ignore_write,
        drop_idle,
        single_connection,
        half_open,
        disconnect,
        small_buffer,
        needs_pause,
        warm_up,
        relabel,
        one_behind,
        bad_length,
        zero_unit,
        trailing_crc,
        second_master,
    };

    Kind kind = Kind::silent;
    Units units;
    Duration duration{};
    std::uint8_t code = 0;
    std::uint32_t max_registers = 0;
    std::uint32_t first = 0;  ///< printed addresses
    std::uint32_t last = 0;
    std::optional<std::int64_t> remaining;  ///< nothing: for ever
};

/// The faults that are switched on.
class Faults {
public:
    /// `words` are UNIT|* KIND [ARGUMENT] [xCOUNT]. Throws UsageError.
    void add(std::span<const std::string_view> words);
    void heal(const Units& units);

    /// The fault of this kind, if it is on for the unit and `strikes` agrees; that uses up one of its count.
    /// A fault of the connection has no unit.
    std::optional<Fault> take(Fault::Kind kind, std::optional<int> unit = {},
                              const std::function<bool(const Fault&)>& applies = {});

    /// After how long an idle connection is dropped.
    std::optional<Duration> idle_limit() const;

private:
    std::vector<Fault> faults_;
};

}  // namespace m2m::simulator
