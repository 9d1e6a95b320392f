#include "commands/answer_memory.hpp"

namespace m2m::commands {

void AnswerMemory::add(const std::string& key, const std::string& answer, Instant now) {
    const auto [entry, is_new] = answers_.try_emplace(key, answer);
    if (is_new) {
        by_age_.emplace_back(now, entry);
    }
    forget_old(now);
}

const std::string* AnswerMemory::find(const std::string& key, Instant now) {
    forget_old(now);
    const auto found = answers_.find(key);
    return found == answers_.end() ? nullptr : &found->second;
}

void AnswerMemory::forget_old(Instant now) {
    while (!by_age_.empty() && (by_age_.size() > capacity || by_age_.front().first + lifetime <= now)) {
        answers_.erase(by_age_.front().second);
        by_age_.pop_front();
    }
}

}  // namespace m2m::commands
