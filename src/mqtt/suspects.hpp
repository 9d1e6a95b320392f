#pragma once

#include <string>
#include <unordered_map>

#include "base/time.hpp"

namespace m2m::mqtt {

/// The topics that the broker may not take, and when each is tried again. One that has failed is set aside until then.
class Suspects {
public:
    /// A message on it was under way when a connection ended.
    void add(const std::string& topic) { entry(topic); }
    /// The broker has taken a message on it.
    void remove(const std::string& topic) { entries_.erase(topic); }
    bool contains(const std::string& topic) const { return find(topic) != nullptr; }

    /// Both set the topic aside, and return whether this is its first failure of that kind.
    bool on_refusal(const std::string& topic, Duration longest_pause, Instant now);
    bool on_hang_up(const std::string& topic, Instant now);
    /// A new connection may have other limits, so what was only refused is due at once.
    void on_connected();

    int failures(const std::string& topic) const;
    /// It lies in the past for a topic that is not set aside.
    Instant retry_at(const std::string& topic) const;
    /// When many topics end the connection, they share one pause, and nothing risky should be sent before this.
    Instant shared_pause_end() const { return shared_pause_end_; }

private:
    struct Entry {
        int refusals = 0;
        int hang_ups = 0;
        Instant retry_at;
    };

    Entry& entry(const std::string& topic);
    const Entry* find(const std::string& topic) const;

    std::unordered_map<std::string, Entry> entries_;
    Instant shared_pause_end_;
};

}  // namespace m2m::mqtt
