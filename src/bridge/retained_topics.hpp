#pragma once

#include <set>

#include "mqtt/session.hpp"
#include "mqtt/topics.hpp"
#include "records/store.hpp"

namespace m2m::bridge {

/// Remembers which values each device has left retained at the broker, across restarts too, so that none of them
/// stays there as if it were current once the device, group or point is gone. Safe for any thread, one per device.
class RetainedTopics {
public:
    /// Below the device's prefix, such as "state/live".
    using Names = std::set<std::string>;

    /// All must outlive it.
    RetainedTopics(mqtt::Session& session, const mqtt::Topics& topics, records::Notes& notes)
        : session_(session), topics_(topics), notes_(notes) {}

    std::map<std::string, Names> load();
    /// Erases what is in `before` and not in `now`, and remembers `now`.
    void change(const std::string& device, const Names& before, const Names& now);
    /// Erases `names`, and the device's availability, health and info.
    void withdraw(const std::string& device, const Names& names);

private:
    mqtt::Session& session_;
    const mqtt::Topics& topics_;
    records::Notes& notes_;
};

}  // namespace m2m::bridge
