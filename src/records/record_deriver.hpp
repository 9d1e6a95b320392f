#pragma once

#include "config/config.hpp"
#include "profile/reading.hpp"
#include "records/store.hpp"

namespace m2m::records {

/// One device's way into the store. It makes the records that follow from its readings (extremes, edges, limits,
/// windows, energy snapshots) and keeps the cursors of its logs. Used by the bus's worker alone.
class RecordDeriver {
public:
    /// Both must outlive it.
    RecordDeriver(Store& store, const config::Device& device);
    ~RecordDeriver();

    /// Takes every reading, published or not. Its counters have been verified, so one that fell was reset or wrapped.
    void observe(const profile::Reading& reading, Instant now);

    /// Closes what ends by time alone, such as the window of a meter that fell silent. Called about once a second.
    void tick(Time time);

    /// Stores a record that could not be read again, such as a command's.
    void add(Record record);

    const Cursors& cursors() const;
    /// Stores what was read from the meter's logs. If that fails, the cursors stay and it will be read again.
    bool commit(const Batch& batch);

private:
    struct State;
    std::unique_ptr<State> state_;
};

/// A log on which a device may publish, and the event types that it may carry.
struct LogDescription {
    std::string name;
    std::vector<std::string> event_types;
};

/// The logs that a journal, and commands, write for a device so configured.
std::vector<LogDescription> derived_logs(const config::Device& device, const profile::Layout& layout);

}  // namespace m2m::records
