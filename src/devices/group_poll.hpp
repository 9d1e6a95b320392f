#pragma once

#include <functional>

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
    /// What is read: a state group, or one of the two that are read at connect.
    enum class Subject { state, setup, identity };

    /// The meter must outlive it. `name` is that of the state group.
    GroupPoll(Meter& meter, Subject subject, std::string name = {});

    /// The reading, after its last request. After that, or after a fault, the next step begins a new one.
    modbus::Result<std::optional<profile::Reading>> step();

    bool under_way() const { return read_.has_value(); }
    void restart();

private:
    void follow_layout();
    modbus::Result<std::optional<profile::Reading>> advance();
    modbus::Result<> search();
    std::optional<profile::Reading> finish();

    Meter& meter_;
    Subject subject_;
    std::string name_;

    std::shared_ptr<const profile::Layout> layout_;
    const profile::Group* group_ = nullptr;
    std::unique_ptr<profile::Group> identity_;  ///< its own, because a selection does not narrow it
    std::optional<GroupRead> read_;
    std::unique_ptr<RefusalSearch> search_;
    std::optional<modbus::Fault> refusal_;
    int fruitless_searches_ = 0;
    CounterGuard guard_;
};

}  // namespace m2m::devices
