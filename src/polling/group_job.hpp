#pragma once

#include "devices/group_poll.hpp"
#include "polling/change_filter.hpp"
#include "polling/device_job.hpp"
#include "polling/reading_hints.hpp"

namespace m2m::polling {

/// Reads one group of a device at its interval or on request, and reports each reading.
class GroupJob final : public DeviceJob {
public:
    GroupJob(Device& device, const std::string& name, Duration interval);

    const std::string& name() const { return name_; }
    bool under_way() const { return poll_.under_way(); }

    /// Reads and publishes the group at once.
    void ask();
    /// Drops a reading that is under way.
    void restart() { poll_.restart(); }
    /// Reports every point as null.
    void report_nulls(Publication publication);

private:
    /// A reading that began before a request may be out of date. It begins again, but only once, so that a flood of
    /// requests cannot keep it from ever ending.
    enum class Round { ordinary, restarted, to_be_repeated };

    /// A reply that has turned to zeros may come from a booting meter. A counter is then read to find that out, and
    /// if it is not zero, the group is read again.
    enum class ZeroCheck { none, due, passed };

    void step() override;
    bool needs_zero_check(const profile::Reading& reading);
    void check_zeros();
    void report(profile::Reading reading);
    void fail_round();
    void read_again_soon();
    void on_fault(const modbus::Fault& fault);
    void finish_round(LastRound result);

    std::string name_;
    devices::GroupPoll poll_;
    ChangeFilter filter_;
    ReadingHints hints_;
    Round round_ = Round::ordinary;
    ZeroCheck zero_check_ = ZeroCheck::none;
    std::uint64_t zero_replies_ = 0;  ///< of the last reading that was reported
    std::optional<Instant> zeros_since_;
    bool in_doubt_ = false;  ///< A counter of the last reading was in doubt.
    int failures_ = 0;       ///< of one request, in a row
};

}  // namespace m2m::polling
