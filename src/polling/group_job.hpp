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

    void step() override;
    void on_fault(const modbus::Fault& fault);
    void finish_round(LastRound result);

    std::string name_;
    devices::GroupPoll poll_;
    ChangeFilter filter_;
    ReadingHints hints_;
    Round round_ = Round::ordinary;
    int failures_ = 0;  ///< of one request, in a row
};

}  // namespace m2m::polling
