#pragma once

#include "records/limit_watch.hpp"
#include "records/store.hpp"
#include "records/window.hpp"

namespace m2m::records {

/// Makes and stores the records that follow from one device's readings: extremes, edges, alarm limits, windows and
/// energy snapshots. Only the thread of its bus uses it.
class RecordDeriver {
public:
    RecordDeriver(Store& store, std::shared_ptr<const config::Device> device)
        : store_(store), device_(std::move(device)) {
        forget_changed_limits(store_, *device_);
    }
    RecordDeriver(const RecordDeriver&) = delete;
    ~RecordDeriver();

    /// Takes every reading, published or not. While the meter may be booting, extremes and tariffs give no record.
    void observe(const profile::Reading& taken, Instant now, bool may_be_booting = false);
    /// Another meter has taken this one's place. The caller erases what is stored.
    void forget() { watches_.clear(); }
    /// Closes the windows that have ended, even if the meter is silent. Call it about once a second.
    void tick(Time time);
    /// Stores a command's record, which replaces the provisional one.
    void add(Record record);
    /// Puts a command's provisional record on the disk and waits for that. Without a record, it withdraws the last.
    void set_provisional(const std::optional<Record>& record);

private:
    /// Follows the readings of one group.
    struct GroupWatch {
        std::shared_ptr<const profile::Layout> layout;  ///< Keeps `group` alive.
        const profile::Group* group = nullptr;
        Changes changes;
        std::vector<LimitWatch> limits;
        std::unique_ptr<Window> window;

        /// Hands over what would be lost when the watch ends.
        void finish(Derived& derived);
    };

    GroupWatch& watch_for(const profile::Reading& reading);
    GroupWatch make_watch(const profile::Reading& reading) const;
    void save(Derived& derived, Texts texts = {});

    Store& store_;
    std::shared_ptr<const config::Device> device_;
    std::vector<GroupWatch> watches_;
};

/// A log on which a device may publish, and the event types that it may carry.
struct LogDescription {
    std::string name;
    std::vector<std::string> event_types;
};

/// Lists the logs that a RecordDeriver can write for this device.
std::vector<LogDescription> derived_logs(const config::Device& device, const profile::Layout& layout);

}  // namespace m2m::records
