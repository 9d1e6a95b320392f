#pragma once

#include "polling/scheduler.hpp"

namespace m2m::polling {

class Device;

/// A job that reads from one device.
class DeviceJob : public Job {
public:
    enum class LastRound { none, succeeded, failed };

    LastRound last_round() const { return last_round_; }
    /// Stops the job and forgets its last round, because the device has gone offline.
    void reset() {
        schedule().stop();
        last_round_ = LastRound::none;
    }

protected:
    /// A request that failed is repeated after this pause.
    static constexpr Duration retry_pause{250};
    /// The slack of slow groups and of the logs. On a full line, each of them still gets a request a second.
    static constexpr Duration longest_slack{1000};

    DeviceJob(Device& device, PollSchedule schedule);

    Instant now() const;
    virtual bool may_run() const;

    Device& device_;
    LastRound last_round_ = LastRound::none;

private:
    Instant ready_at() const final;
    void abort(const std::string& why) final;
};

}  // namespace m2m::polling
