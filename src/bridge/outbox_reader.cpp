#include "bridge/outbox_reader.hpp"

namespace m2m::bridge {

std::optional<std::vector<records::Pending>> OutboxReader::next_batch(Instant now) {
    constexpr std::size_t batch_size = 256;
    std::vector<records::Pending> batch;
    // An offer costs little, as the session sends a record only when the pause of its topic is over.
    if (!held_.empty() && now >= next_offer_) {
        next_offer_ = now + Duration{500};
        std::erase_if(held_, [&](const auto& log) {
            auto oldest = outbox_.pending(log.second - 1, 1);
            if (oldest.empty() || records::LogName{oldest[0].device, oldest[0].log} != log.first) {
                read_up_to_ = 0;  // A fault of the disk has moved the records.
                return true;
            }
            batch.push_back(std::move(oldest[0]));
            return false;
        });
        return batch;
    }
    batch = outbox_.pending(read_up_to_, batch_size);
    if (batch.empty()) {
        return std::nullopt;
    }
    read_up_to_ = batch.back().position;
    std::erase_if(batch, [this](const auto& record) { return held_.contains({record.device, record.log}); });
    return batch;
}

void OutboxReader::finish(std::span<const records::Pending> batch, std::span<const mqtt::Receipt> receipts) {
    std::vector<std::int64_t> delivered;
    std::set<records::LogName> failed;
    for (std::size_t index = 0; index < batch.size(); ++index) {
        const auto& record = batch[index];
        const records::LogName log{record.device, record.log};
        if (failed.contains(log)) {
            continue;  // Even if it has arrived, it goes again behind the one that failed.
        }
        if (receipts[index] == mqtt::Receipt::delivered) {
            delivered.push_back(record.position);
            if (held_.erase(log) > 0) {
                read_up_to_ = std::min(read_up_to_, record.position);
            }
            continue;
        }
        failed.insert(log);
        if (receipts[index] == mqtt::Receipt::set_aside) {
            held_[log] = record.position;
        } else if (!held_.contains(log)) {
            read_up_to_ = std::min(read_up_to_, record.position - 1);
        }
    }
    if (!delivered.empty()) {
        outbox_.remove(delivered);
    }
    std::set<records::LogName> held;
    for (const auto& log : held_) {
        held.insert(log.first);
    }
    outbox_.set_held(held);
}

}  // namespace m2m::bridge
