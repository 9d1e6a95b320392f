#pragma once

#include <deque>
#include <map>

#include "base/lookup.hpp"
#include "base/time.hpp"

namespace m2m::commands {

/// The newest results by the id of their command, so that a repeat can get the same one.
class ResultMemory {
public:
    static constexpr std::size_t capacity = 1000;
    /// This is short, because a client that starts anew may count its ids from 1 again.
    static constexpr std::chrono::minutes lifetime{10};

    void add(const std::string& key, const std::string& result, Instant now) {
        if (results_.try_emplace(key, result).second) {
            by_age_.emplace_back(now, key);
        }
        forget_old(now);
    }

    std::optional<std::string> find(const std::string& key, Instant now) {
        forget_old(now);
        return lookup(results_, key);
    }

private:
    void forget_old(Instant now) {
        while (!by_age_.empty() && (by_age_.size() > capacity || by_age_.front().first + lifetime <= now)) {
            results_.erase(by_age_.front().second);
            by_age_.pop_front();
        }
    }

    std::map<std::string, std::string> results_;
    std::deque<std::pair<Instant, std::string>> by_age_;
};

}  // namespace m2m::commands
