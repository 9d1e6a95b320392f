#include "bridge/device_outlet.hpp"

#include "bridge/payloads.hpp"

namespace m2m::bridge {

DeviceOutlet::DeviceOutlet(Publishers& publishers, std::shared_ptr<const config::Device> config,
                           RetainedTopics::Names retained)
    : to_(publishers), config_(std::move(config)), retained_(std::move(retained)) {}

void DeviceOutlet::described(const devices::Description& description) {
    const std::lock_guard lock{mutex_};
    if (closed_) {
        return;
    }
    identity_ = description.identity;
    groups_.clear();
    // A group that was only asked for goes too: the names in its old message may now mean something else.
    RetainedTopics::Names names;
    for (const auto& group : description.layout->groups()) {
        if (config_->poll.contains(group.name)) {
            add_names(names, group);
        }
    }
    set_retained(std::move(names));
    to_.session.retain_made(
        to_.topics.info(config_->key), [description] { return info_payload(description); }, 1);
    to_.discovery.announce(description);
}

void DeviceOutlet::add_names(RetainedTopics::Names& names, const profile::Group& group) const {
    const auto skip = to_.topics.device_prefix(config_->key).size();
    names.insert(to_.topics.state(config_->key, group.name).substr(skip));
    if (config_->point_topics) {
        for (const auto* point : group.points) {
            names.insert(to_.topics.point(config_->key, point->name).substr(skip));
        }
    }
}

void DeviceOutlet::set_retained(RetainedTopics::Names names) {
    to_.retained.change(config_->key, retained_, names);
    retained_ = std::move(names);
}

void DeviceOutlet::set_availability(bool online) {
    if (!closed_ && online_ != online) {
        online_ = online;
        to_.session.retain(to_.topics.availability(config_->key), online ? "online" : "offline", 1);
    }
}

void DeviceOutlet::online() {
    const std::lock_guard lock{mutex_};
    fault_.clear();
    set_availability(true);
}

void DeviceOutlet::offline(const std::string& why) {
    const std::lock_guard lock{mutex_};
    fault_ = why;
    for (auto& entry : groups_) {
        entry.second.newest.reset();
    }
    set_availability(false);
}

void DeviceOutlet::read(const std::shared_ptr<const profile::Reading>& reading,
                        polling::ChangeFilter::Verdict verdict) {
    using Verdict = polling::ChangeFilter::Verdict;
    const std::lock_guard lock{mutex_};
    if (closed_) {
        return;
    }
    auto& state = groups_[reading->group->name];
    state.newest = reading;
    if (verdict == Verdict::withhold) {
        return;
    }
    if (state.topic.empty()) {
        state.topic = to_.topics.state(config_->key, reading->group->name);
        if (!config_->poll.contains(reading->group->name)) {
            auto names = retained_;
            add_names(names, *reading->group);
            set_retained(std::move(names));
        }
    }
    to_.session.retain(state.topic, state_payload(*reading), 0);
    if (config_->point_topics) {
        publish_points(*reading, verdict == Verdict::changed ? state.published.get() : nullptr);
    }
    state.published = reading;
}

void DeviceOutlet::publish_points(const profile::Reading& reading, const profile::Reading* before) {
    for (std::size_t index = 0; index < reading.values.size(); ++index) {
        if (before == nullptr || before->values[index] != reading.values[index]) {
            to_.session.retain(to_.topics.point(config_->key, reading.group->points[index]->name),
                               to_text(reading.values[index]), 0);
        }
    }
}

http::DeviceStatus DeviceOutlet::status() const {
    const std::lock_guard lock{mutex_};
    http::DeviceStatus status{config_, online_.value_or(false), fault_, identity_};
    for (const auto& entry : groups_) {
        if (entry.second.newest) {
            status.readings.push_back(entry.second.newest);
        }
    }
    return status;
}

std::shared_ptr<DeviceOutlet> DeviceOutlet::succeed(std::shared_ptr<const config::Device> config) {
    const std::lock_guard lock{mutex_};
    closed_ = true;
    auto successor = std::make_shared<DeviceOutlet>(to_, std::move(config), retained_);
    successor->online_ = online_;
    return successor;
}

void DeviceOutlet::withdraw() {
    const std::lock_guard lock{mutex_};
    closed_ = true;
    to_.retained.withdraw(config_->key, retained_);
}

}  // namespace m2m::bridge
