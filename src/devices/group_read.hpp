#pragma once

#include "modbus/link.hpp"
#include "profile/codec.hpp"
#include "profile/layout.hpp"

namespace m2m::devices {

/// One pass over a group's requests, a request at a time. The group must outlive it.
class GroupRead {
public:
    explicit GroupRead(const profile::Group& group) : group_(&group) {}

    bool done() const { return position_ == group_->reads.size() + group_->rereads.size(); }
    /// What step() asks for next.
    const Span& next() const;
    modbus::Result<> step(modbus::Link& link, modbus::Unit unit);
    /// Takes the reply to next(), in place of step().
    void accept(modbus::Words reply);

    /// When done: one value for each of the group's points.
    std::vector<Value> values(const profile::DecodeContext& context) const;
    /// When done: see Reading::zero_replies.
    std::uint64_t zero_replies() const;

private:
    Value value_of(std::size_t index, const profile::DecodeContext& context) const;
    void check_reread(std::size_t read, const modbus::Words& again);

    const profile::Group* group_;
    std::size_t position_ = 0;
    int attempts_ = 1;
    modbus::Words words_;
    /// Sources whose counter moved on while its remainder was read.
    std::vector<std::size_t> torn_;
};

}  // namespace m2m::devices
