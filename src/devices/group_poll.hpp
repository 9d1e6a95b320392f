#pragma once

#include "devices/counter_guard.hpp"
#include "devices/group_read.hpp"
#include "devices/refusal_search.hpp"
#include "profile/reading.hpp"

namespace m2m::devices {

class Meter;

/// Gets believable readings of one group from a meter, a request at a time, so that other work fits in between.
/// It reads around what the meter refuses, and reads again when a counter is in doubt.
class GroupPoll {
public:
    /// What is read: a state group, or one of the two groups that identify a meter.
    enum class Subject { state, setup, identity };

    /// The meter must outlive it. `name` is that of the state group.
    GroupPoll(Meter& meter, Subject subject, std::string name = {});

    /// Makes the next request, and returns the reading after the last one. After a fault the next step repeats the
    /// request that failed. If refuses_addresses() holds for the fault, the reading has been given up instead.
    modbus::Result<std::optional<profile::Reading>> step();

    bool under_way() const { return read_.has_value(); }
    void restart();

private:
    bool has_same_registers() const;
    void follow_layout();
    modbus::Result<std::optional<profile::Reading>> advance();
    modbus::Result<> search();
    std::optional<profile::Reading> finish();

    Meter& meter_;
    Subject subject_;
    std::string name_;

    std::shared_ptr<const profile::Layout> layout_;
    const profile::Group* group_ = nullptr;
    std::unique_ptr<profile::Group> identity_;  ///< This is not the layout's, which a selection narrows.
    std::optional<GroupRead> read_;
    std::unique_ptr<RefusalSearch> search_;
    std::optional<modbus::Fault> refusal_;
    int fruitless_searches_ = 0;
    CounterGuard guard_;
};

}  // namespace m2m::devices
