#include "profile/layout.hpp"

#include <algorithm>
#include <mutex>
#include <set>

#include "base/lookup.hpp"
#include "base/text.hpp"

namespace m2m::profile {
namespace {

std::vector<Span> without(const std::vector<Span>& spans, const Span& hole) {
    std::vector<Span> rest;
    for (const auto& span : spans) {
        if (span.table != hole.table || hole.end() <= span.address || span.end() <= hole.address) {
            rest.push_back(span);
            continue;
        }
        if (span.address < hole.address) {
            rest.push_back({span.table, span.address, static_cast<std::uint32_t>(hole.address - span.address)});
        }
        if (hole.end() < span.end()) {
            rest.push_back({span.table, static_cast<std::uint16_t>(hole.end()), span.end() - hole.end()});
        }
    }
    return rest;
}

/// Ends the readable spans on both sides of each point that is read alone. One whose registers are also part of a
/// longer value must not cut that value in two; a group of its own keeps it apart.
std::vector<Span> cut_around_lone_points(std::vector<Span> readable, std::span<const Point* const> points) {
    for (const auto* point : points) {
        const auto& span = point->encoding.span;
        const auto straddles = [&span](const Point* other) {
            return !other->is_sum() && share_addresses(other->encoding.span, span) &&
                   !span.contains(other->encoding.span);
        };
        if (point->alone && std::ranges::none_of(points, straddles)) {
            readable = without(readable, {span.table, span.address, 0});
            readable = without(readable, {span.table, static_cast<std::uint16_t>(span.end()), 0});
        }
    }
    return readable;
}

ReadLimits limits_of(const Profile& profile, const Setup& setup, std::span<const Point* const> points,
                     const std::vector<Span>& refused) {
    std::vector<Span> readable;
    for (const auto& listed : profile.readable) {
        if (applies(listed.when, setup)) {
            readable.push_back(listed.span);
        }
    }
    for (const auto* point : points) {
        if (!point->is_sum()) {
            readable.push_back(point->encoding.span);
        }
        if (point->remainder) {
            readable.push_back(point->remainder->encoding.span);
        }
    }
    readable = cut_around_lone_points(merge_spans(std::move(readable)), points);
    for (const auto& hole : refused) {
        readable = without(readable, hole);
    }
    return {.max_registers = profile.max_registers, .readable = std::move(readable)};
}

}  // namespace

std::optional<std::size_t> Group::index_of(std::string_view point) const {
    const auto found = std::ranges::find(points, point, &Point::name);
    return found != points.end() ? std::optional<std::size_t>{found - points.begin()} : std::nullopt;
}

bool Selection::takes(std::string_view point) const {
    return (include.empty() || matches_any(include, point)) && !matches_any(exclude, point);
}

Layout::Layout(std::shared_ptr<const Profile> profile, Setup setup, const Selection& selection,
               const std::vector<Span>& refused, ReadTuning tuning)
    : profile_(std::move(profile)), setup_(std::move(setup)), tuning_(tuning) {
    const auto deciding = setup_names(*profile_);
    std::vector<const Point*> setup_points;
    const Condition* last_asked = nullptr;  // the copies of a row share their condition
    bool holds = true;
    for (const auto& point : profile_->points) {
        if (point.when.get() != last_asked) {
            last_asked = point.when.get();
            holds = applies(point.when, setup_);
        }
        if (!holds) {
            continue;
        }
        points_.push_back(&point);
        if (std::ranges::binary_search(deciding, point.name)) {
            setup_points.push_back(&point);
        }
        if (point.published && selection.takes(point.name)) {
            auto* group = find_by(groups_, &Group::name, point.group);
            (group != nullptr ? *group : groups_.emplace_back(Group{point.group})).points.push_back(&point);
        }
    }
    limits_ = limits_of(*profile_, setup_, points_, refused);
    limits_.max_registers = std::min(limits_.max_registers, tuning.max_registers);
    std::ranges::sort(points_, {}, &Point::name);
    for (auto& group : groups_) {
        group = make_group(group.name, group.points);
    }
    setup_group_ = make_group("", std::move(setup_points));

    for (const auto& command : profile_->commands) {
        if (applies(command.when, setup_)) {
            commands_.push_back(&command);
        }
    }
}

const Group* Layout::find_group(std::string_view name) const {
    return find_by(groups_, &Group::name, name);
}

const Point* Layout::find_point(std::string_view name) const {
    const auto found = std::ranges::lower_bound(points_, name, {}, &Point::name);
    return found != points_.end() && (*found)->name == name ? *found : nullptr;
}

const Command* Layout::find_command(std::string_view name) const {
    const auto found = std::ranges::find(commands_, name, &Command::name);
    return found != commands_.end() ? *found : nullptr;
}

std::shared_ptr<const Layout> shared_layout(const std::shared_ptr<const Profile>& profile, const Setup& setup,
                                            const Selection& selection, const std::vector<Span>& refused,
                                            ReadTuning tuning) {
    struct Entry {
        std::weak_ptr<const Layout> layout;
        Selection selection;
        std::vector<Span> refused;
    };
    static std::mutex mutex;
    static std::vector<Entry> entries;

    std::unique_lock lock{mutex};
    std::erase_if(entries, [](const Entry& entry) { return entry.layout.expired(); });
    for (const auto& entry : entries) {
        auto layout = entry.layout.lock();
        if (layout && &layout->profile() == profile.get() && layout->setup() == setup && entry.selection == selection &&
            entry.refused == refused && layout->tuning() == tuning) {
            return layout;
        }
    }
    // Laying out a large profile must not hold up the other buses; at worst two of them make the same one.
    lock.unlock();
    auto layout = std::make_shared<const Layout>(profile, setup, selection, refused, tuning);
    lock.lock();
    entries.push_back({layout, selection, refused});
    return layout;
}

std::uint16_t longest_value(const Profile& profile) {
    std::uint32_t longest = 1;
    for (const auto& point : profile.points) {
        if (!point.is_sum() && point.group != "identity") {
            longest = std::max(longest, point.encoding.span.count);
        }
    }
    return static_cast<std::uint16_t>(longest);
}

std::vector<std::string> setup_names(const Profile& profile) {
    std::set<std::string> names;
    const Condition* last = nullptr;
    const auto note = [&](const When& when) {
        if (when && when.get() != last) {
            last = when.get();
            for (const auto& term : when->terms) {
                names.insert(term.first);
            }
        }
    };
    for (const auto& listed : profile.readable) {
        note(listed.when);
    }
    for (const auto& point : profile.points) {
        note(point.when);
        if (!point.exponent.empty()) {
            names.insert(point.exponent);
        }
        names.insert(point.multiply.begin(), point.multiply.end());
        names.insert(point.divide.begin(), point.divide.end());
    }
    for (const auto& command : profile.commands) {
        note(command.when);
        for (const auto& choice : command.choices) {
            for (const auto& step : choice.steps) {
                note(step.when);
            }
        }
    }
    return {names.begin(), names.end()};
}

Setup assumed_setup(const Profile& profile, Setup options) {
    auto setup = std::move(options);
    for (const auto& option : profile.options) {
        setup.try_emplace(option.name, option.preset);
    }
    const auto names = setup_names(profile);
    // One set-up value may depend on another, so this repeats until none is added.
    for (std::size_t known = 0; known != setup.size() + 1;) {
        known = setup.size() + 1;
        for (const auto& point : profile.points) {
            if (std::ranges::binary_search(names, point.name) && applies(point.when, setup)) {
                const bool guess = is_null(point.initial);
                setup.try_emplace(point.name, !guess                ? point.initial
                                              : point.enumeration   ? point.enumeration->begin()->second
                                              : point.encoding.flag ? Value{false}
                                                                    : Value{std::int64_t{0}});
            }
        }
    }
    return setup;
}

}  // namespace m2m::profile
