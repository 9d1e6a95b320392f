#include "simulator/families/emmod201_logger.hpp"

#include <algorithm>

namespace m2m::simulator {

bool Emmod201Logger::full() const {
    constexpr std::size_t registers = 32000;
    return !sets_.empty() && sets_.size() >= registers / width();
}

void Emmod201Logger::add(Words data_set, bool endless, Instant now) {
    if (data_set.empty()) {
        return;
    }
    if (!full()) {
        sets_.push_back(std::move(data_set));
    } else if (endless) {
        waiting_.push_back(std::move(data_set));
        advance(now);
    }
}

void Emmod201Logger::advance(Instant now) {
    while (now >= held_until_ && !waiting_.empty()) {
        sets_.pop_front();
        sets_.push_back(std::move(waiting_.front()));
        waiting_.pop_front();
        ++dropped_;
    }
    std::erase_if(interrupted_, [this](std::size_t entry) { return entry < dropped_; });
}

void Emmod201Logger::power_failure() {
    failure_count_ = std::min<std::size_t>(failure_count_ + 1, 255);
    if (interrupted_.size() < 10) {
        interrupted_.push_back(entries());
    }
}

std::vector<std::size_t> Emmod201Logger::interruptions(std::size_t registers_each) const {
    std::vector<std::size_t> offsets;
    offsets.reserve(interrupted_.size());
    for (const auto entry : interrupted_) {
        offsets.push_back((entry - dropped_) * registers_each);
    }
    return offsets;
}

std::optional<Words> Emmod201Logger::read(std::size_t offset, std::size_t count, Instant now) {
    if (sets_.empty() || offset % width() != 0 || count % width() != 0 || offset + count > sets_.size() * width()) {
        return std::nullopt;
    }
    if (full()) {
        held_until_ = now + std::chrono::seconds(10);
    }
    Words words;
    for (auto index = offset / width(); words.size() < count; ++index) {
        words.insert(words.end(), sets_[index].begin(), sets_[index].end());
    }
    return words;
}

}  // namespace m2m::simulator
