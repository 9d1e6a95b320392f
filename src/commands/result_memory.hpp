#pragma once

#include <deque>
#include <map>
#include <optional>
#include <string>

#include "base/time.hpp"

namespace m2m::commands {

/// The newest results by the id of their command, so that a repeat can get the same one.
class ResultMemory {
public:
    static constexpr std::size_t capacity = 1000;
    /// This is short, because a client that starts anew may count its ids from 1 again.
    static constexpr std::chrono::minutes lifetime{10};

    void add(const std::string& key, const std::string& result, Instant now);

    std::optional<std::string> find(const std::string& key, Instant now);

private:
    using Results = std::map<std::string, std::string>;

    void forget_old(Instant now);

    Results results_;
    std::deque<std::pair<Instant, Results::iterator>> by_age_;
};

}  // namespace m2m::commands
