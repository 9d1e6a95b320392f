#pragma once

#include <deque>
#include <map>
#include <string>

#include "base/time.hpp"

namespace m2m::commands {

/// The newest answers by the id of their command, so that a repeat can get the same one.
class AnswerMemory {
public:
    static constexpr std::size_t capacity = 1000;
    /// Short, because a client that starts anew may count its ids from 1 again.
    static constexpr std::chrono::minutes lifetime{10};

    void add(const std::string& key, const std::string& answer, Instant now);

    /// Null if there is none. Valid until the next call.
    const std::string* find(const std::string& key, Instant now);

private:
    using Answers = std::map<std::string, std::string>;

    void forget_old(Instant now);

    Answers answers_;
    std::deque<std::pair<Instant, Answers::iterator>> by_age_;
};

}  // namespace m2m::commands
