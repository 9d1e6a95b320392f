#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <span>

#include "records/record.hpp"

namespace m2m::records {

/// A record that waits for the broker's acknowledgement.
struct Pending {
    std::int64_t position = 0;  ///< rises with each record stored
    std::string device;
    std::string log;
    std::string payload;
};

/// The value at which each of a device's points was last seen, as text.
using LastSeen = std::map<std::string, std::string, std::less<>>;

/// What outlives the process: undelivered records, cursors and notes, in SQLite. Safe for any thread.
class Store {
public:
    /// Throws std::runtime_error if another bridge holds the folder, or a newer release wrote it. Any other trouble
    /// with the disk is logged, and shows in `fault()`.
    Store(const std::filesystem::path& state_dir, std::uint64_t max_bytes);
    ~Store();

    /// False if nothing could be stored. Writes nothing for an empty batch.
    bool append(std::string_view device, const Batch& batch);
    Cursors cursors(std::string_view device);
    /// The same, but nothing while the database cannot be read: that is not the same as having none.
    std::optional<Cursors> try_cursors(std::string_view device);
    /// How often a damaged database was replaced, which may have lost cursors.
    std::uint64_t replacements() const;

    /// For records that cannot be read again: while the disk fails, they wait in memory and are delivered from there.
    /// `seen` is what they were derived from, and is stored with them.
    void keep(std::string_view device, std::span<const Record> records, const LastSeen& seen = {});
    LastSeen last_seen(std::string_view device);

    /// Puts a record on the disk that stands in for one still to come. It is delivered, after the next start, only if
    /// the process ends before `keep` has had a record of the same device and log. An empty `record` withdraws it.
    void set_stand_in(std::string_view device, const std::string& log, const std::optional<Record>& record);

    /// Returns when all that was appended would survive a power cut.
    bool sync();

    /// Called after each append, on its thread, with no lock held. Set it before the first append.
    void on_append(std::function<void(std::span<const Pending>)> listener);

    /// The oldest records beyond the position `after`; fewer if they are large. The broker may have them from now on,
    /// so the cap passes them over. After a fault of the disk, records come again under new positions.
    std::vector<Pending> pending(std::int64_t after, std::size_t at_most);
    /// The broker has these.
    void remove(std::span<const std::int64_t> positions);
    std::uint64_t depth() const;

    /// Small texts that other parts keep across restarts. An empty text removes the note; an unchanged one is not
    /// written.
    std::map<std::string, std::string> notes(std::string_view owner);
    void set_note(std::string_view owner, std::string_view key, std::string_view text);

    /// Why records cannot be stored just now; empty when they can.
    std::string fault() const;

private:
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace m2m::records
