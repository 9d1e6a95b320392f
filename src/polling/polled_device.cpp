#include "polling/polled_device.hpp"

#include <algorithm>
#include <utility>

#include "base/text.hpp"

namespace m2m::polling {
namespace {

using namespace std::chrono_literals;

/// The patience of slow groups and of the logs: on a full line each still gets a request a second.
constexpr Duration longest_patience = 1s;
constexpr Duration facts_interval = 1min;
const Instant grid_origin = SteadyClock::now();

Duration interval_of(const config::Device& device, std::string_view group) {
    const auto found = device.poll.find(group);
    return found != device.poll.end() ? found->second : Duration::zero();
}

}  // namespace

PolledDevice::PolledDevice(modbus::Link& link, records::Store& store, Progress& progress,
                           std::shared_ptr<const config::Device> config, std::shared_ptr<Outlet> outlet, Instant now)
    : meter_(link, config),
      journal_(store, std::move(config)),
      cursors_(store, meter_.config().key),
      progress_(progress),
      outlet_(std::move(outlet)),
      presence_(meter_.config().offline_after) {
    const auto& device = meter_.config();
    cadences_.emplace_back(facts_interval, 100ms);
    cadences_.emplace_back(device.profile->adapter == profile::AdapterKind::none ? 0ms : interval_of(device, "logs"),
                           longest_patience);
    cadences_[identify_job].start(now, grid_origin);
}

PolledDevice::Turn PolledDevice::next_turn(Instant now) const {
    Turn turn;
    for (std::size_t job = 0; job < (settled_ && !facts_in_doubt_ ? cadences_.size() : 1); ++job) {
        const auto& cadence = cadences_[job];
        if (job == logs_job && holds_harvest_) {
            continue;
        }
        if (cadence.due() > now) {
            turn.due = std::min(turn.due, cadence.due());
        } else if (cadence.deadline() < turn.deadline) {
            turn.job = job;
            turn.deadline = cadence.deadline();
        }
    }
    return turn;
}

void PolledDevice::step(std::size_t job) {
    // A command may have found the meter changed.
    if (settled_ && meter_.layout() != described_.layout && meter_.layout()->setup() != described_.layout->setup()) {
        settled_ = false;
        identification_.reset();
        cadences_[identify_job].ask(SteadyClock::now());
    }
    if (job == identify_job || !settled_) {
        identify();
    } else if (job == logs_job) {
        read_logs();
    } else {
        poll(job);
    }
}

bool PolledDevice::online() const {
    return presence_.state() == Presence::State::online;
}

void PolledDevice::identify() {
    auto& cadence = cadences_[identify_job];
    if (!identification_) {
        identification_ = std::make_unique<devices::Identification>(meter_, !settled_);
    }
    const auto complete = identification_->step();
    const auto now = SteadyClock::now();
    settled_ = settled_ && meter_.layout()->setup() == described_.layout->setup();
    if (!complete) {
        identification_.reset();
        // While the groups answer, set-up that do not are tried again only in their next round.
        if (fail(complete.fault(), identify_job, "") && settled_ && !facts_in_doubt_) {
            cadence.finish(now);
        } else {
            cadence.resume(now + presence_.pause());
        }
    } else if (!*complete) {
        cadence.resume(now);
    } else {
        identification_.reset();
        facts_in_doubt_ = false;
        cadence.finish(now);
        if (!settled_) {
            settle(now);
        }
    }
}

void PolledDevice::settle(Instant now) {
    described_ = meter_.describe();
    outlet_->described(described_);
    settled_ = true;
    plan_groups(now);
    cadences_[logs_job].start(now, grid_origin);
    cadences_[identify_job].start(now + facts_interval, grid_origin);
    presence_.answered();
    if (!online()) {
        faults_.clear();
        presence_.identified();
        log::info("device \"{}\" is online", config().key);
        outlet_->online();
    }
}

void PolledDevice::plan_groups(Instant now) {
    std::vector<std::string> asked;
    for (std::size_t index = 0; index < groups_.size(); ++index) {
        if (cadences_[first_group_job + index].due() <= now) {
            asked.push_back(groups_[index]->name);
        }
    }
    groups_.clear();
    holds_harvest_ = false;
    main_job_.reset();
    cadences_.erase(cadences_.begin() + first_group_job, cadences_.end());
    for (const auto& group : meter_.layout()->groups()) {
        const auto interval = interval_of(config(), group.name);
        if (interval > Duration::zero() && (!main_job_ || group.name == "live")) {
            main_job_ = cadences_.size();
        }
        groups_.push_back(std::make_unique<GroupJob>(
            GroupJob{group.name, {meter_, devices::GroupPoll::Subject::state, group.name}, {config(), group.name}}));
        auto& cadence = cadences_.emplace_back(interval, std::min(interval / 10, longest_patience));
        cadence.start(now, grid_origin);
        if (std::find(asked.begin(), asked.end(), group.name) != asked.end()) {
            cadence.ask(now);
        }
    }
}

void PolledDevice::poll(std::size_t job) {
    auto& cadence = cadences_[job];
    auto& group = *groups_[job - first_group_job];
    auto progress = group.poll.step();
    const auto now = SteadyClock::now();
    if (meter_.adapter().conflicts_with_logs(group.name)) {
        holds_harvest_ = group.poll.under_way();
        meter_.adapter().restart_logs();
    }
    if (!progress) {
        if (!fail(progress.fault(), job, group.name)) {
            return;
        }
        if (++group.retries < config().offline_after) {
            cadence.resume(now + presence_.pause());
            return;
        }
    } else if (!*progress) {
        cadence.resume(now);
        return;
    } else {
        if (!(*progress)->group->reads.empty()) {
            presence_.answered();
        }
        const auto reading = std::make_shared<const profile::Reading>(std::move(**progress));
        outlet_->read(reading, group.filter.judge(reading, now));
        journal_.observe(*reading, now);
        ++progress_.polls;
        retry_refused(now);
    }
    progress_.late_polls += cadence.finish(now);
    group.retries = 0;
    group.restarted = false;
    if (std::exchange(group.again, false)) {
        ask_job(job, now);
    }
}

void PolledDevice::retry_refused(Instant now) {
    if (!meter_.has_set_aside()) {
        return;
    }
    if (refused_retry_at_ == Instant::max()) {
        refused_pause_ = std::clamp<Duration>(5 * refused_pause_, 30s, 1h);
        refused_retry_at_ = now + refused_pause_;
    } else if (now >= refused_retry_at_) {
        refused_retry_at_ = Instant::max();
        meter_.retry_refused();
    }
}

modbus::Result<bool> PolledDevice::harvest_step() {
    const auto harvest = meter_.adapter().read_logs(meter_, cursors_.cursors());
    store_failed_ = harvest && !cursors_.commit(harvest->batch);
    if (!harvest || store_failed_) {
        meter_.adapter().restart_logs();
    }
    if (!harvest) {
        return harvest.fault();
    }
    if (harvest->settings_changed) {
        cadences_[identify_job].ask(SteadyClock::now());
    }
    return harvest->more && !store_failed_;
}

void PolledDevice::read_logs() {
    const auto more = harvest_step();
    if (!more && !fail(more.fault(), logs_job, "logs")) {
        return;
    }
    if (more && *more) {
        cadences_[logs_job].resume(SteadyClock::now());
    } else {
        cadences_[logs_job].finish(SteadyClock::now());
    }
}

std::optional<std::string> PolledDevice::harvest_logs(const std::vector<std::string>& needed) {
    if (cadences_[logs_job].interval() == Duration::zero()) {
        return std::nullopt;  // the user wants no logs
    }
    harvested_for_command_ = true;
    for (const auto& group : groups_) {
        if (meter_.adapter().conflicts_with_logs(group->name)) {
            group->poll.restart();
        }
    }
    holds_harvest_ = false;
    meter_.adapter().restart_logs();
    // This holds the line, so it must end even if the meter logs faster than it can be read.
    const auto give_up = SteadyClock::now() + 30s;
    for (bool more = true; more;) {
        const auto stepped = harvest_step();
        if (!stepped) {
            return stepped.fault().message;
        }
        more = *stepped;
        const auto now = SteadyClock::now();
        progress_.last_sign_of_life = now;
        if (more && now > give_up) {
            return "too many entries are unread; try again when the bridge has caught up";
        }
    }
    for (const auto& skipped : meter_.adapter().skipped_logs()) {
        if (std::find(needed.begin(), needed.end(), skipped) != needed.end()) {
            return fmt::format(
                "the meter does not give the entries of {}; try again later, or turn the polling of "
                "logs off to do without them",
                skipped);
        }
    }
    const auto unsynced = cursors_.sync();
    return store_failed_ && !unsynced ? "the entries cannot be stored" : unsynced;
}

bool PolledDevice::fail(const modbus::Fault& fault, std::size_t job, std::string_view doing) {
    if (fault.kind == modbus::FaultKind::cancelled) {
        return false;
    }
    const auto before = presence_.state();
    if (!settled_ || facts_in_doubt_ || !main_job_ || job == main_job_) {
        presence_.failed(fault.kind);
    } else if (fault.kind != modbus::FaultKind::refused) {
        // One block that never answers must not take the whole meter offline.
        presence_.doubted();
        cadences_[*main_job_].ask(SteadyClock::now());
    }
    faults_.report(fmt::format("device \"{}\": {}{}{}", config().key, doing, doing.empty() ? "" : ": ", fault.message));
    if (presence_.state() != Presence::State::offline) {
        return true;
    }
    if (before != Presence::State::offline) {
        log::warning("device \"{}\" is offline", config().key);
    }
    outlet_->offline(fault.message);
    settled_ = false;
    identification_.reset();
    for (auto& cadence : cadences_) {
        cadence.stop();
    }
    cadences_[identify_job].resume(SteadyClock::now() + presence_.pause());
    return false;
}

void PolledDevice::ask_job(std::size_t job, Instant now) {
    auto& group = *groups_[job - first_group_job];
    // A reading that began before the request may be out of date. It begins again, but only once, so that a flood
    // of requests cannot keep it from ever ending.
    if (group.poll.under_way() && std::exchange(group.restarted, true)) {
        group.again = true;
        return;
    }
    group.poll.restart();
    group.filter.force();
    cadences_[job].ask(now);
}

void PolledDevice::ask(const std::string& group, Instant now) {
    if (!online()) {
        // The user may know that it is back, and every polled group is published when it is. But each probe of a
        // dead meter costs the others a timeout.
        if (now >= next_asked_probe_) {
            next_asked_probe_ = now + 5s;
            cadences_[identify_job].ask(now);
        }
        return;
    }
    if (group == "logs") {
        if (cadences_[logs_job].interval() > Duration::zero()) {
            cadences_[logs_job].ask(now);
        }
        return;
    }
    std::vector<std::string> names;
    for (std::size_t index = 0; index < groups_.size(); ++index) {
        names.push_back(groups_[index]->name);
        if (group == "all" || names.back() == group) {
            ask_job(first_group_job + index, now);
        }
    }
    if (group != "all" && std::find(names.begin(), names.end(), group) == names.end()) {
        faults_.report(
            fmt::format(R"(device "{}" has no group "{}"{})", config().key, group, suggestion(group, names)));
    }
}

void PolledDevice::changed(const std::vector<std::string>& groups, bool settings) {
    const auto now = SteadyClock::now();
    if (std::exchange(harvested_for_command_, false) || settings) {
        meter_.adapter().restart_logs();
    }
    if (settings) {
        identification_.reset();
        facts_in_doubt_ = true;
        cadences_[identify_job].ask(now);
        for (const auto& group : groups_) {
            group->poll.restart();
        }
    }
    for (std::size_t index = 0; index < groups_.size(); ++index) {
        if (std::find(groups.begin(), groups.end(), groups_[index]->name) != groups.end()) {
            ask_job(first_group_job + index, now);
        }
    }
}

}  // namespace m2m::polling
