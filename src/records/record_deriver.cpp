#include "records/record_deriver.hpp"

#include <algorithm>

#include "records/changes.hpp"
#include "records/limit_watch.hpp"
#include "records/window.hpp"

namespace m2m::records {
namespace {

bool has_windows(const config::Device& device, const profile::Group& group) {
    return device.window > Duration::zero() && group.name == "live";
}

bool has_snapshots(const config::Device& device, const profile::Group& group) {
    return device.energy_records && group.name == "energy";
}

Record snapshot_of(const profile::Reading& reading) {
    Fields values;
    values.reserve(reading.values.size());
    for (std::size_t index = 0; index < reading.values.size(); ++index) {
        values.push_back({reading.group->points[index]->name, reading.values[index]});
    }
    return {
        .log = "energy", .time = reading.time, .event_type = "snapshot", .sections = {{"values", std::move(values)}}};
}

}  // namespace

/// All that is derived from the readings of one group. For most groups of most devices, nothing.
struct GroupWatch {
    std::shared_ptr<const profile::Layout> layout;  ///< keeps `group` alive
    const profile::Group* group = nullptr;
    std::optional<Changes> changes;
    std::vector<LimitWatch> limits;
    std::unique_ptr<Window> window;
    bool snapshots = false;

    /// What would be lost with it.
    void finish(Findings& findings) {
        if (changes) {
            changes->save_counters(findings.seen);
        }
        if (window) {
            window->close(findings);
        }
    }
};

struct RecordDeriver::State {
    Store& store;
    const config::Device& device;
    std::vector<GroupWatch> watches;
    Cursors cursors;
    bool cursors_known = false;
    std::uint64_t replacements = 0;

    GroupWatch& watch_for(const profile::Reading& reading);
    GroupWatch make_watch(const profile::Reading& reading) const;
    void keep(Findings& findings);
    void load_cursors();
};

GroupWatch RecordDeriver::State::make_watch(const profile::Reading& reading) const {
    const auto& group = *reading.group;
    const auto polled = device.poll.find(group.name);
    const auto interval = polled != device.poll.end() ? polled->second : Duration::zero();
    const bool changes = std::any_of(group.points.begin(), group.points.end(),
                                     [](const profile::Point* point) { return Changes::concerns(*point); });
    const auto stored = changes || !device.limits.empty() ? store.last_seen(device.key) : LastSeen{};

    GroupWatch watch{.layout = reading.layout, .group = &group, .snapshots = has_snapshots(device, group)};
    if (changes) {
        watch.changes.emplace(group, stored);
    }
    for (const auto& limit : device.limits) {
        if (const auto index = group.index_of(limit.point)) {
            watch.limits.emplace_back(limit, *index, interval, stored);
        }
    }
    if (has_windows(device, group)) {
        watch.window = std::make_unique<Window>(group, device.window, interval);
    }
    return watch;
}

GroupWatch& RecordDeriver::State::watch_for(const profile::Reading& reading) {
    for (auto& watch : watches) {
        if (watch.group == reading.group) {
            return watch;
        }
    }
    const auto old = std::find_if(watches.begin(), watches.end(),
                                  [&](const GroupWatch& watch) { return watch.group->name == reading.group->name; });
    if (old == watches.end()) {
        return watches.emplace_back(make_watch(reading));
    }
    // The device was laid out anew. Mostly, as after an outage, with the same points.
    if (old->group->points == reading.group->points) {
        old->layout = reading.layout;
        old->group = reading.group;
    } else {
        Findings findings;
        old->finish(findings);
        keep(findings);
        *old = make_watch(reading);
    }
    return *old;
}

void RecordDeriver::State::keep(Findings& findings) {
    if (findings.empty()) {
        return;
    }
    // The disk is written to anyway.
    for (auto& watch : watches) {
        if (watch.changes) {
            watch.changes->save_counters(findings.seen);
        }
    }
    store.keep(device.key, findings.records, findings.seen);
}

void RecordDeriver::State::load_cursors() {
    replacements = store.replacements();
    if (auto stored = store.try_cursors(device.key)) {
        cursors = std::move(*stored);
        cursors_known = true;
    }
}

RecordDeriver::RecordDeriver(Store& store, const config::Device& device)
    : state_(std::make_unique<State>(State{store, device})) {
    state_->load_cursors();
}

RecordDeriver::~RecordDeriver() {
    try {
        Findings findings;
        for (auto& watch : state_->watches) {
            watch.finish(findings);
        }
        state_->keep(findings);
    } catch (const std::exception& error) {
        log::write(log::Level::error, error.what());
    }
}

void RecordDeriver::observe(const profile::Reading& reading, Instant now) {
    auto& watch = state_->watch_for(reading);
    Findings findings;
    if (watch.changes) {
        watch.changes->observe(reading, findings);
    }
    for (auto& limit : watch.limits) {
        limit.observe(reading, now, findings);
    }
    if (watch.window) {
        watch.window->observe(reading, findings);
    }
    if (watch.snapshots) {
        findings.records.push_back(snapshot_of(reading));
    }
    state_->keep(findings);
}

void RecordDeriver::tick(Time time) {
    Findings findings;
    for (auto& watch : state_->watches) {
        if (watch.window) {
            watch.window->advance(time, findings);
        }
    }
    state_->keep(findings);

    // A database that replaces a damaged one may lack the cursors, and the next start would skip what is unread.
    const auto replacements = state_->store.replacements();
    if (state_->cursors_known && replacements != state_->replacements &&
        state_->store.append(state_->device.key, {{}, state_->cursors})) {
        state_->replacements = replacements;
    }
}

void RecordDeriver::add(Record record) {
    Findings findings;
    findings.records.push_back(std::move(record));
    state_->keep(findings);
}

const Cursors& RecordDeriver::cursors() const {
    return state_->cursors;
}

bool RecordDeriver::commit(const Batch& batch) {
    if (!state_->cursors_known) {
        // The batch was read as if at first contact. If it was not, storing it would pass over unread entries.
        state_->load_cursors();
        if (!state_->cursors_known || !state_->cursors.empty()) {
            return false;
        }
    }
    if (!state_->store.append(state_->device.key, batch)) {
        return false;
    }
    for (const auto& [name, text] : batch.cursors) {
        if (text.empty()) {
            state_->cursors.erase(name);
        } else {
            state_->cursors[name] = text;
        }
    }
    return true;
}

std::vector<LogDescription> derived_logs(const config::Device& device, const profile::Layout& layout) {
    std::vector<LogDescription> logs;
    const auto offer = [&logs](const std::string& name, const std::vector<std::string>& event_types) {
        for (const auto& type : event_types) {
            auto log = std::find_if(logs.begin(), logs.end(), [&](const auto& each) { return each.name == name; });
            if (log == logs.end()) {
                log = logs.insert(log, {name, {}});
            }
            if (std::find(log->event_types.begin(), log->event_types.end(), type) == log->event_types.end()) {
                log->event_types.push_back(type);
            }
        }
    };

    // Groups that are not polled count too, as `get` reads them.
    for (const auto& group : layout.groups()) {
        for (const auto* point : group.points) {
            offer("event", event_types_of(*point));
            if (point->extreme != profile::Extreme::no) {
                offer("extreme", {"min", "max", "reset"});
            }
        }
        if (has_windows(device, group)) {
            offer("window", {"window"});
        }
        if (has_snapshots(device, group)) {
            offer("energy", {"snapshot"});
        }
    }
    if (!device.limits.empty()) {
        offer("event", {"limit_raised", "limit_cleared"});
    }
    if (std::any_of(layout.commands().begin(), layout.commands().end(),
                    [&](const profile::Command* command) { return device.allows(*command); })) {
        offer("command", {"ok", "error", "unknown"});
    }
    for (auto& log : logs) {
        log.event_types.emplace_back("gap");
    }
    return logs;
}

}  // namespace m2m::records
