#pragma once

#include <mutex>

#include "bridge/retained_topics.hpp"
#include "home_assistant/discovery.hpp"
#include "http/status.hpp"
#include "mqtt/topics.hpp"
#include "polling/outlet.hpp"

namespace m2m::bridge {

/// What all outlets publish through. It must outlive them.
struct Publishers {
    mqtt::Session& session;
    const mqtt::Topics& topics;
    home_assistant::Discovery& discovery;
    RetainedTopics retained;
};

/// Publishes one device's news on its topics, and keeps the newest for the status page.
class DeviceOutlet final : public polling::Outlet {
public:
    /// `retained` is what the device has left at the broker so far.
    DeviceOutlet(Publishers& publishers, std::shared_ptr<const config::Device> config, RetainedTopics::Names retained);

    void described(const devices::Description& description) override;
    void online() override;
    void offline(const std::string& why) override;
    void read(const std::shared_ptr<const profile::Reading>& reading, polling::ChangeFilter::Verdict verdict) override;

    // For any thread.

    const std::shared_ptr<const config::Device>& config() const { return config_; }
    http::DeviceStatus status() const;
    /// The outlet for the same device under another configuration. This one drops what it is still told.
    std::shared_ptr<DeviceOutlet> succeed(std::shared_ptr<const config::Device> config);
    /// The device has left the configuration; so do its retained topics.
    void withdraw();

private:
    struct GroupState {
        std::string topic;
        std::shared_ptr<const profile::Reading> newest;
        std::shared_ptr<const profile::Reading> published;
    };

    void set_availability(bool online);
    void publish_points(const profile::Reading& reading, const profile::Reading* before);
    void add_names(RetainedTopics::Names& names, const profile::Group& group) const;
    void set_retained(RetainedTopics::Names names);

    Publishers& to_;
    std::shared_ptr<const config::Device> config_;

    mutable std::mutex mutex_;
    bool closed_ = false;
    std::optional<bool> online_;
    std::string fault_;
    Fields identity_;
    RetainedTopics::Names retained_;
    std::map<std::string, GroupState, std::less<>> groups_;
};

}  // namespace m2m::bridge
