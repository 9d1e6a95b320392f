#pragma once

#include <algorithm>
#include <array>
#include <deque>
#include <map>
#include <vector>

#include "mqtt/message.hpp"

namespace m2m::mqtt {

/// The messages of one connection that have not ended, and how far the broker is known to have got. A broker works in
/// order, so its answer to one message shows that it has survived all before it, also those with QoS 0.
class InFlight {
public:
    /// Gives the message its id.
    void add(Message& message) {
        message.id = ++last_id_;
        ++by_qos_[message.qos];
        messages_.emplace(message.id, message);
    }

    /// Nothing if the id belongs to an earlier connection.
    std::optional<Message> remove(std::uintptr_t id) {
        auto node = messages_.extract(id);
        if (!node) {
            return std::nullopt;
        }
        --by_qos_[node.mapped().qos];
        return std::move(node.mapped());
    }

    /// Remembers a message that was written and gets no answer.
    void on_written(const Message& message) {
        constexpr std::size_t most_remembered = 128;
        if (message.id > answered_ && written_.size() < most_remembered) {
            written_.emplace_back(message.id, message.topic);
        }
    }

    void on_answer(std::uintptr_t id) {
        answered_ = std::max(answered_, id);
        std::erase_if(written_, [id](const auto& entry) { return entry.first < id; });
    }

    bool contains(std::uintptr_t id) const { return messages_.contains(id); }
    bool empty() const { return messages_.empty(); }
    std::size_t count(int qos) const { return by_qos_[qos]; }
    bool all_answered() const { return answered_ == last_id_; }
    /// The first of the messages that were written since the broker's last answer, by id and topic.
    const auto& written() const { return written_; }

    /// Ends the connection, and returns the messages in the order of sending.
    std::vector<Message> clear() {
        std::vector<Message> messages;
        messages.reserve(messages_.size());
        for (auto& entry : messages_) {
            messages.push_back(std::move(entry.second));
        }
        messages_.clear();
        written_.clear();
        by_qos_ = {};
        answered_ = last_id_;
        return messages;
    }

private:
    std::map<std::uintptr_t, Message> messages_;
    std::array<std::size_t, 2> by_qos_{};
    std::deque<std::pair<std::uintptr_t, std::shared_ptr<const std::string>>> written_;
    std::uintptr_t last_id_ = 0;
    std::uintptr_t answered_ = 0;
};

}  // namespace m2m::mqtt
