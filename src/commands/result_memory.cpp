#include "commands/result_memory.hpp"

namespace m2m::commands {

void ResultMemory::add(const std::string& key, const std::string& result, Instant now) {
    const auto [entry, is_new] = results_.try_emplace(key, result);
    if (is_new) {
        by_age_.emplace_back(now, entry);
    }
    forget_old(now);
}

std::optional<std::string> ResultMemory::find(const std::string& key, Instant now) {
    forget_old(now);
    const auto found = results_.find(key);
    return found == results_.end() ? std::nullopt : std::optional{found->second};
}

void ResultMemory::forget_old(Instant now) {
    while (!by_age_.empty() && (by_age_.size() > capacity || by_age_.front().first + lifetime <= now)) {
        results_.erase(by_age_.front().second);
        by_age_.pop_front();
    }
}

}  // namespace m2m::commands
