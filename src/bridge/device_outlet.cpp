#include "bridge/device_outlet.hpp"

#include "bridge/payloads.hpp"

namespace m2m::bridge {

DeviceOutlet::DeviceOutlet(mqtt::Session& session, const mqtt::Topics& topics, home_assistant::Discovery& discovery,
                           std::shared_ptr<const config::Device> config)
    : session_(session), topics_(topics), discovery_(discovery), config_(std::move(config)) {}

void DeviceOutlet::described(const devices::Description& description) {
    const std::lock_guard lock{mutex_};
    if (closed_) {
        return;
    }
    identity_ = description.identity;
    erase_what_left(*description.layout);
    session_.retain_made(
        topics_.info(config_->key), [description] { return info_payload(description); }, 1);
    discovery_.announce(description);
}

void DeviceOutlet::erase_what_left(const profile::Layout& layout) {
    for (auto entry = groups_.begin(); entry != groups_.end();) {
        auto& state = entry->second;
        const auto* group = layout.find_group(entry->first);
        // A group that is not polled would keep its old message, in which names may now mean something else.
        const bool stays = group != nullptr && config_->poll.contains(entry->first);
        if (state.published && config_->point_topics) {
            for (const auto* point : state.published->group->points) {
                if (!stays || layout.find_point(point->name) == nullptr || !config_->selection.takes(point->name)) {
                    session_.erase(topics_.point(config_->key, point->name));
                }
            }
        }
        state.newest.reset();
        if (!stays && state.published) {
            session_.erase(state.topic);
        }
        entry = stays ? std::next(entry) : groups_.erase(entry);
    }
}

void DeviceOutlet::set_availability(bool online) {
    if (!closed_ && online_ != online) {
        online_ = online;
        session_.retain(topics_.availability(config_->key), online ? "online" : "offline", 1);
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
        state.topic = topics_.state(config_->key, reading->group->name);
    }
    session_.retain(state.topic, state_payload(*reading), 0);
    if (config_->point_topics) {
        publish_points(*reading, verdict == Verdict::changed ? state.published.get() : nullptr);
    }
    state.published = reading;
}

void DeviceOutlet::publish_points(const profile::Reading& reading, const profile::Reading* before) {
    for (std::size_t index = 0; index < reading.values.size(); ++index) {
        if (before == nullptr || before->values[index] != reading.values[index]) {
            session_.retain(topics_.point(config_->key, reading.group->points[index]->name),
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
    if (config_->point_topics && !config->point_topics) {
        session_.erase_below(topics_.point(config_->key, ""));
    }
    auto successor = std::make_shared<DeviceOutlet>(session_, topics_, discovery_, std::move(config));
    successor->online_ = online_;
    successor->groups_ = std::move(groups_);
    groups_.clear();
    return successor;
}

void DeviceOutlet::withdraw() {
    const std::lock_guard lock{mutex_};
    closed_ = true;
    session_.erase_below(topics_.device_prefix(config_->key));
}

}  // namespace m2m::bridge
