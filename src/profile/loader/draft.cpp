#include "profile/loader/draft.hpp"

#include <fmt/core.h>

#include <set>

#include "base/text.hpp"
#include "profile/loader/point_template.hpp"
#include "profile/loader/repeats.hpp"

namespace m2m::profile::loader {
namespace {

void read_definitions(Draft& draft, const Node& root) {
    for (const auto& list : root["repeat"].members()) {
        draft.named_repeats[list.key()] = &list;
        repeat_values(draft, list);
    }
    for (const auto& table : root["enum"].members()) {
        draft.named_enums[table.key()] = &table;
        read_enumeration(draft, table);
    }
    for (const auto& condition : root["condition"].members()) {
        draft.named_conditions[condition.key()] = &condition;
    }
}

void remove_inherited(Draft& draft, const Node& root) {
    for (const auto& item : root["remove_points"].items()) {
        const auto pattern = item.text().value_or("");
        const auto goes = [&pattern](const std::string& name) { return !name.empty() && matches(pattern, name); };
        if (std::erase_if(draft.points, [&](const PointDraft& entry) { return goes(entry.point.name); }) == 0) {
            item.reject(fmt::format(R"("{}" matches no inherited point)", pattern));
        }
        std::erase_if(draft.commands, [&](const CommandDraft& entry) { return goes(entry.point); });
        for (auto& entry : draft.points) {
            if (goes(entry.point.time_point)) {
                entry.point.time_point.clear();
            }
        }
    }
    for (const auto& item : root["remove_commands"].items()) {
        const auto pattern = item.text().value_or("");
        if (std::erase_if(draft.commands, [&](const auto& entry) { return matches(pattern, entry.command.name); }) ==
            0) {
            item.reject(fmt::format(R"("{}" matches no inherited command)", pattern));
        }
    }
}

/// Drops each inherited point and command that the file has made anew, and the commands of such a point.
void replace_inherited(Draft& draft, std::size_t old_points, std::size_t old_commands) {
    std::set<std::string, std::less<>> points;
    for (const auto& entry : std::span{draft.points}.subspan(old_points)) {
        points.insert(entry.point.name);
    }
    std::set<std::string, std::less<>> commands;
    for (const auto& entry : std::span{draft.commands}.subspan(old_commands)) {
        commands.insert(entry.command.name);
    }
    const auto drop = [](auto& entries, std::size_t count, const auto& goes) {
        const auto end = entries.begin() + static_cast<std::ptrdiff_t>(count);
        entries.erase(std::remove_if(entries.begin(), end, goes), end);
    };
    drop(draft.points, old_points, [&](const PointDraft& entry) { return points.contains(entry.point.name); });
    drop(draft.commands, old_commands, [&](const CommandDraft& entry) {
        return commands.contains(entry.command.name) || points.contains(entry.point);
    });
}

void read_contents(Draft& draft, const Node& root) {
    root.expect_table({"vendor",        "model",    "address_base", "word_order", "byte_order",    "functions",
                       "max_registers", "readable", "invalid_from", "adapter",    "parameters",    "option",
                       "repeat",        "enum",     "condition",    "extends",    "remove_points", "remove_commands",
                       "block",         "command",  "recognize",    "also_reads", "factory",       "request_delay",
                       "min_timeout",   "models",   "evidence",     "traps",      "invalid"});
    read_definitions(draft, root);
    read_readable(draft, root["readable"]);
    remove_inherited(draft, root);
    const auto old_points = draft.points.size();
    const auto old_commands = draft.commands.size();
    for (const auto& block : root["block"].items()) {
        read_block(draft, block);
    }
    for (const auto& command : root["command"].items()) {
        read_command(draft, command);
    }
    if (old_points + old_commands != 0) {
        replace_inherited(draft, old_points, old_commands);
    }
}

/// Where no meter can be asked, a ratio is taken to be 1.
void assume_ratios(Draft& draft) {
    std::set<std::string> ratios;
    for (const auto& entry : draft.points) {
        ratios.insert(entry.point.multiply.begin(), entry.point.multiply.end());
        ratios.insert(entry.point.divide.begin(), entry.point.divide.end());
    }
    for (auto& entry : draft.points) {
        if (ratios.contains(entry.point.name) && is_null(entry.point.initial) && !entry.point.enumeration) {
            entry.point.initial = std::int64_t{1};
        }
    }
}

void check_models(const File& file) {
    const auto& models = file.document.root()["models"];
    if (models && !models[file.name].is_table()) {
        models.reject("start each model with a line of its own, such as [models.example-em3], in lower case");
    }
    for (const auto* key : {"extends", "models"}) {
        if (const auto& misplaced = models[file.name][key]) {
            misplaced.reject("belongs at the top of the file, not to one model");
        }
    }
}

}  // namespace

std::vector<const Node*> File::layers() const {
    const auto& model = document.root()["models"][name];
    return model ? std::vector{&document.root(), &model} : std::vector{&document.root()};
}

bool is_for_model(const Draft& draft, const Node& table) {
    const auto known = draft.file->document.root()["models"].members();
    const auto patterns = table["models"].texts();
    for (const auto& pattern : patterns) {
        if (std::ranges::none_of(known, [&](const Node& model) { return matches(pattern, model.key()); })) {
            table["models"].reject(fmt::format(R"("{}" matches no model of this file)", pattern));
        }
    }
    return patterns.empty() || matches_any(patterns, draft.file->name);
}

Profile load_profile(std::span<const File> files, document::Mistakes& mistakes) {
    Draft draft{mistakes};
    // Points are large, so growing the list is slow. What stays unused is never paged in.
    constexpr std::size_t ample_points = 16'384;
    draft.points.reserve(ample_points);
    std::ranges::for_each(files, check_models);
    mistakes.throw_if_any();
    read_meter(draft, files);
    for (const auto& file : files) {
        draft.file = &file;
        for (const auto* layer : file.layers()) {
            read_contents(draft, *layer);
        }
        draft.profile.fingerprint = draft.profile.fingerprint * 31 + file.document.fingerprint();
    }
    // A row with a mistake is missing now, and each reference to it would be reported as another.
    mistakes.throw_if_any();
    if (draft.points.empty()) {
        files.back().document.root().reject("the profile has no points; add a [[block]]");
    }
    assume_ratios(draft);
    cross_check(draft);
    mistakes.throw_if_any();

    auto profile = std::move(draft.profile);
    profile.points.reserve(draft.points.size());
    for (auto& entry : draft.points) {
        profile.points.push_back(std::move(entry.point));
    }
    profile.commands.reserve(draft.commands.size());
    for (auto& entry : draft.commands) {
        profile.commands.push_back(std::move(entry.command));
    }
    return profile;
}

}  // namespace m2m::profile::loader
