#pragma once

#include "devices/emmod201/logger_search.hpp"
#include "records/record.hpp"

namespace m2m::devices::emmod201 {

/// What is known when a round begins.
struct RoundStart {
    Time now;  ///< It is records::unknown_time while the host's clock is unset.
    Status status;
    LoggerSetup setup;
    std::optional<std::string> cursor;  ///< as stored; nothing on first contact
    bool backfill = false;
    std::size_t max_registers = max_read;

    /// The round before this one, if it read the logger to its end and left this cursor.
    struct Previous {
        Duration ago{};
        bool full = false;
        bool uniform = false;
    };
    std::optional<Previous> previous;
};

/// Turns the logger, as it stands at one moment, into records. It reads nothing and has no clock: its owner reads
/// what wanted() returns and passes it to put(), until nothing is wanted, and then calls take().
class Round {
public:
    /// The set-up must have a column.
    explicit Round(RoundStart start);

    std::optional<Sets> wanted() const;
    void put(const Sets& sets, std::span<const std::uint16_t> words);
    /// The next records, as many as one read brings, and the cursor after them. Empty if nothing is new.
    records::Batch take();

    bool finished() const { return finished_; }
    /// The logger holds nothing but copies of the last recorded data set.
    bool uniform() const { return uniform_; }
    const RoundStart& start() const { return start_; }

private:
    void search();
    bool watching() const;
    bool timer_ran_on() const;
    bool may_have_missed_one() const;
    std::optional<std::size_t> intervals_by_clock() const;
    std::optional<Time> newest_time(std::size_t unread, Discontinuity discontinuity) const;
    void move_passed(const Resume& resume);
    bool backfilling() const { return start_.backfill && cursor_.passed.first < cursor_.passed.end; }
    std::size_t next_set() const { return backfilling() ? cursor_.passed.first : cursor_.checkpoint.position; }
    std::size_t first_timed_set() const;
    void add_discontinuity(Discontinuity discontinuity, bool was_stopped, records::Batch& batch);
    void add_data_set(records::Batch& batch);
    void add(records::Record record, records::Batch& batch);

    RoundStart start_;
    std::optional<Cursor> stored_;
    Cursor cursor_;
    Image image_;
    SearchResult found_;
    std::optional<Time> newest_time_;
    bool begun_ = false;
    bool finished_ = false;
    bool uniform_ = false;
};

}  // namespace m2m::devices::emmod201
