#pragma once

#include <atomic>

#include "commands/desk.hpp"
#include "devices/identification.hpp"
#include "polling/cadence.hpp"
#include "polling/outlet.hpp"
#include "polling/presence.hpp"
#include "records/log_cursors.hpp"

namespace m2m::polling {

/// What a bus has done. Any thread may read it.
struct Progress {
    std::atomic<std::uint64_t> polls{0};
    std::atomic<std::uint64_t> late_polls{0};
    std::atomic<Instant> last_sign_of_life{SteadyClock::now()};
};

/// One device's jobs: finding out what it is, reading its groups, and harvesting its logs.
class PolledDevice final : public commands::Target {
public:
    /// The job that should make this device's next request.
    struct Turn {
        std::size_t job = 0;
        Instant deadline = Instant::max();  ///< the maximum if none is due
        Instant due = Instant::max();       ///< of the first job that is not due yet; till then this turn stands
    };

    PolledDevice(modbus::Link& link, records::Store& store, Progress& progress,
                 std::shared_ptr<const config::Device> config, std::shared_ptr<Outlet> outlet, Instant now);

    const config::Device& config() const { return meter_.config(); }

    Turn next_turn(Instant now) const;
    /// Makes the job's next request.
    void step(std::size_t job);

    /// Reads and publishes the group, or "all", at once.
    void ask(const std::string& group, Instant now);
    void tick(Time time) {
        journal_.tick(time);
        cursors_.tick();
    }

    devices::Meter& meter() override { return meter_; }
    bool online() const override;
    std::optional<std::string> harvest_logs(const std::vector<std::string>& needed) override;
    void record(records::Record record) override { journal_.add(std::move(record)); }
    void set_stand_in(const std::optional<records::Record>& record) override { journal_.set_provisional(record); }
    void changed(const std::vector<std::string>& groups, bool settings) override;

private:
    struct GroupJob {
        std::string name;
        devices::GroupPoll poll;
        ChangeFilter filter;
        int retries = 0;
        bool restarted = false;  ///< this round began again for a command already
        bool again = false;      ///< another round must follow this one
    };

    static constexpr std::size_t identify_job = 0;
    static constexpr std::size_t logs_job = 1;
    static constexpr std::size_t first_group_job = 2;

    void identify();
    void settle(Instant now);
    void plan_groups(Instant now);
    void poll(std::size_t job);
    void read_logs();
    /// One step; whether the round goes on.
    modbus::Result<bool> harvest_step();
    void retry_refused(Instant now);
    void ask_job(std::size_t job, Instant now);
    /// Counts a failure; returns whether the device is still worth asking.
    bool fail(const modbus::Fault& fault, std::size_t job, std::string_view doing);

    devices::Meter meter_;
    records::RecordDeriver journal_;
    records::LogCursors cursors_;
    Progress& progress_;
    std::shared_ptr<Outlet> outlet_;
    Presence presence_;
    log::RepeatingFault faults_;

    std::vector<Cadence> cadences_;  ///< by job
    std::vector<std::unique_ptr<GroupJob>> groups_;
    /// The job whose failures decide that the device is gone: `live`, or else the first group that is polled.
    std::optional<std::size_t> main_job_;
    Instant next_asked_probe_;
    std::unique_ptr<devices::Identification> identification_;
    devices::Description described_;
    /// False while the meter's layout is not the described one; only identification runs then.
    bool settled_ = false;
    bool facts_in_doubt_ = false;  ///< a setting was written; likewise, until they have been read
    bool holds_harvest_ = false;   ///< a group that excludes the harvest is under way
    bool store_failed_ = false;
    bool harvested_for_command_ = false;
    Instant refused_retry_at_ = Instant::max();
    Duration refused_pause_{};
};

}  // namespace m2m::polling
