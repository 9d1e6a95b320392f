#include "devices/group_read.hpp"

#include <algorithm>

#include "base/lookup.hpp"

namespace m2m::devices {

const Span& GroupRead::next() const {
    const auto& reads = group_->reads;
    return reads[position_ < reads.size() ? position_ : group_->rereads[position_ - reads.size()]];
}

modbus::Result<> GroupRead::step(modbus::Link& link, modbus::Unit unit) {
    auto reply = link.read(unit, next());
    if (!reply) {
        return reply.fault();
    }
    accept(std::move(*reply));
    return modbus::Done{};
}

void GroupRead::accept(modbus::Words reply) {
    if (position_ == 0) {
        words_ = std::move(reply);
    } else if (position_ < group_->reads.size()) {
        words_.insert(words_.end(), reply.begin(), reply.end());
    } else {
        check_reread(group_->rereads[position_ - group_->reads.size()], reply);
    }
    ++position_;

    constexpr int most_attempts = 3;
    if (done() && !torn_.empty() && attempts_ < most_attempts) {
        ++attempts_;
        position_ = 0;
        torn_.clear();
    }
}

std::uint64_t GroupRead::zero_replies() const {
    std::uint64_t bits = 0;
    auto first = words_.begin();
    for (std::size_t index = 0; index < group_->reads.size(); ++index) {
        const auto last = first + group_->reads[index].count;
        bits |= std::all_of(first, last, std::logical_not{}) ? std::uint64_t{1} << index % 64 : 0;
        first = last;
    }
    return bits;
}

void GroupRead::check_reread(std::size_t read, const modbus::Words& again) {
    std::int64_t start = 0;
    for (std::size_t index = 0; index < read; ++index) {
        start += group_->reads[index].count;
    }
    const auto inside = [&](std::int64_t offset) { return start <= offset && offset < start + std::ssize(again); };
    for (std::size_t index = 0; index < group_->sources.size(); ++index) {
        const auto& source = group_->sources[index];
        if (source.remainder >= 0 && inside(source.words) && !inside(source.remainder)) {
            const auto before = words_.begin() + source.words;
            if (!std::equal(before, before + source.point->encoding.span.count,
                            again.begin() + (source.words - start))) {
                torn_.push_back(index);
            }
        }
    }
}

std::vector<Value> GroupRead::values(const profile::DecodeContext& context) const {
    std::optional<profile::Setup> fresh;
    for (const auto index : group_->exponents) {
        if (!fresh) {
            fresh = context.setup;
        }
        (*fresh)[group_->sources[index].point->name] = value_of(index, context);
    }
    const profile::DecodeContext current{fresh ? *fresh : context.setup, context.zone, context.now};

    std::vector<Value> decoded;
    decoded.reserve(group_->points.size());
    for (std::size_t index = 0; index < group_->points.size(); ++index) {
        decoded.push_back(value_of(index, current));
    }
    return decoded;
}

Value GroupRead::value_of(std::size_t index, const profile::DecodeContext& context) const {
    const auto& source = group_->sources[index];
    if (source.null_with >= 0 && is_null(value_of(source.null_with, context))) {
        return {};
    }
    if (!source.summands.empty()) {
        double sum = 0;
        for (const auto summand : source.summands) {
            const auto number = to_number(value_of(summand, context));
            if (!number) {
                return {};
            }
            sum += contains(source.point->subtracted, group_->sources[summand].point->name) ? -*number : *number;
        }
        sum = round_off_noise(sum);
        return source.point->valid && !source.point->valid->contains(sum) ? Value{} : Value{sum};
    }
    if (source.words < 0 || std::find(torn_.begin(), torn_.end(), index) != torn_.end()) {
        return {};
    }
    const auto& point = *source.point;
    const std::span<const std::uint16_t> all{words_};
    const auto remainder =
        point.remainder ? all.subspan(source.remainder, point.remainder->encoding.span.count) : all.first(0);
    return profile::decode(point, all.subspan(source.words, point.encoding.span.count), remainder, context);
}

}  // namespace m2m::devices
