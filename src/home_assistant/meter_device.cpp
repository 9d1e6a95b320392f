#include <algorithm>
#include <array>
#include <set>

#include "base/lookup.hpp"
#include "base/text.hpp"
#include "home_assistant/controls.hpp"
#include "home_assistant/document.hpp"
#include "home_assistant/naming.hpp"
#include "home_assistant/sensors.hpp"

namespace m2m::home_assistant {
namespace {

// Each enabled entity parses every message of its group and fills the user's database.
constexpr std::size_t most_enabled = 40;
// If a meter has few of the usual points, others are enabled up to this number.
constexpr std::size_t least_enabled = 20;

/// Entities are enabled in this order, up to the limit.
enum class Rank { essential, control, log, state, useful, single_alarm, filler, never };

struct Candidate {
    Entity entity;
    Rank rank = Rank::never;
};

constexpr auto essential_points = std::to_array<std::string_view>({
    "active_energy_import",
    "active_energy_export",
    "active_power",
    "active_power_l1",
    "active_power_l2",
    "active_power_l3",
    "voltage",
    "voltage_l1_n",
    "voltage_l2_n",
    "voltage_l3_n",
    "current",
    "current_l1",
    "current_l2",
    "current_l3",
    "power_factor",
    "frequency",
});
constexpr auto line_voltages = std::to_array<std::string_view>({"voltage_l1_l2", "voltage_l2_l3", "voltage_l3_l1"});
constexpr auto useful_points = std::to_array<std::string_view>({
    "reactive_power",
    "apparent_power",
    "current_n",
    "active_energy_import_t1",
    "active_energy_import_t2",
    "active_energy_export_t1",
    "active_energy_export_t2",
    "active_power_mean",
    "thd_voltage_l1",
    "thd_voltage_l2",
    "thd_voltage_l3",
});
constexpr auto watched_logs = std::to_array<std::string_view>({"event", "power_quality", "command"});

Rank rank_of(const profile::Point& point, const profile::Layout& layout) {
    using profile::Edge;
    if (contains(essential_points, point.name)) {
        return Rank::essential;
    }
    if (contains(line_voltages, point.name)) {
        return layout.find_point("voltage_l1_n") == nullptr ? Rank::essential : Rank::useful;
    }
    const auto role = role_of(point);
    if (point.name == "tariff" || point.name == "alarm" || role == Edge::input) {
        return Rank::state;
    }
    if (contains(useful_points, point.name) || role == Edge::relay || role == Edge::output) {
        return Rank::useful;
    }
    if (role == Edge::alarm || role == Edge::overrange) {
        return Rank::single_alarm;
    }
    const bool ordinary = point.group == "live" || point.group == "status" || point.group == "energy";
    return ordinary && !is_spectral(point.name) ? Rank::filler : Rank::never;
}

class Candidates {
public:
    Candidates(const devices::Description& meter, const mqtt::Topics& topics, bool spectra)
        : config_(*meter.config), layout_(*meter.layout), topics_(topics) {
        add_commands();
        add_points(spectra);
        add_health();
        add_logs(meter.logs);
    }

    std::vector<Entity> take_ranked() {
        std::ranges::stable_sort(all_, {}, &Candidate::rank);
        std::vector<Entity> entities;
        entities.reserve(all_.size());
        for (auto& candidate : all_) {
            const auto places = candidate.rank == Rank::filler ? least_enabled : most_enabled;
            candidate.entity.enabled = candidate.rank != Rank::never && entities.size() < places;
            entities.push_back(std::move(candidate.entity));
        }
        return entities;
    }

private:
    Feedback feedback_of(const profile::Command& command) const {
        const bool setting = command.kind == profile::Command::Kind::setting;
        if (!setting && (command.confirm.empty() || command.kind == profile::Command::Kind::preset)) {
            return {};
        }
        for (const auto& group : layout_.groups()) {
            if (const auto index = group.index_of(setting ? command.name : command.confirm.front())) {
                return {group.points[*index], topics_.state(config_.key, group.name),
                        config_.poll.contains(group.name)};
            }
        }
        return {};
    }

    void add_commands() {
        for (const auto* command : layout_.commands()) {
            if (!config_.allows(*command)) {
                continue;
            }
            const auto feedback = feedback_of(*command);
            for (auto& entity : command_entities(*command, topics_.set(config_.key, command->name), feedback)) {
                // A reset or a tariff for only some of the counters is disabled by default.
                const bool partial = entity.id != command->name || command->name.starts_with("tariff_");
                const auto rank = command->destructive || partial ? Rank::never : Rank::control;
                if (rank == Rank::control && feedback.point != nullptr) {
                    shown_by_control_.insert(feedback.point);
                }
                all_.push_back({std::move(entity), rank});
            }
        }
    }

    void add_points(bool spectra) {
        for (const auto& group : layout_.groups()) {
            if (!config_.poll.contains(group.name)) {
                continue;
            }
            const auto topic = topics_.state(config_.key, group.name);
            for (const auto* point : group.points) {
                if (spectra || !is_spectral(point->name)) {
                    const auto rank = shown_by_control_.contains(point) ? Rank::never : rank_of(*point, layout_);
                    all_.push_back({point_entity(*point, topic), rank});
                }
            }
        }
    }

    void add_health() {
        // It stays available while the meter is offline, because it then says why.
        Entity entity{.platform = "binary_sensor",
                      .id = "health",
                      .name = "Health",
                      .availability_topics = {topics_.bridge_availability()}};
        entity.set("stat_t", topics_.health(config_.key));
        entity.set("val_tpl", "{{'ON' if " + member_expression("problems") + " else 'OFF'}}");
        entity.set("json_attr_t", topics_.health(config_.key));
        // The counts are left out, or Home Assistant would store a new state each minute.
        entity.set("json_attr_tpl", "{{ {'problems': " + member_expression("problems") + " or []} | tojson }}");
        entity.set("dev_cla", "problem");
        entity.set("ent_cat", "diagnostic");
        all_.push_back({std::move(entity), Rank::log});
    }

    void add_logs(const std::vector<records::LogDescription>& logs) {
        for (const auto& log : logs) {
            Entity entity{.platform = "event", .id = log.name, .options = log.event_types};
            entity.name = readable_name(log.name) + (log.name.ends_with("log") ? "" : " log");
            entity.set("stat_t", topics_.record(config_.key, log.name));
            entity.set("qos", std::int64_t{1});
            // A full outbox leaves a gap in any log.
            add_once(entity.options, "gap");
            all_.push_back({std::move(entity), contains(watched_logs, log.name) ? Rank::log : Rank::never});
        }
    }

    const config::Device& config_;
    const profile::Layout& layout_;
    const mqtt::Topics& topics_;
    std::set<const profile::Point*> shown_by_control_;
    std::vector<Candidate> all_;
};

Fields details_of(const devices::Description& meter, const mqtt::Topics& topics) {
    Fields details{{"name", meter.config->name}, {"via_device", device_id(topics.base(), bridge_key)}};
    for (const auto& [name, key] : {std::pair{"vendor", "mf"}, std::pair{"model", "mdl"}, std::pair{"firmware", "sw"},
                                    std::pair{"serial_number", "sn"}}) {
        const auto* field = find_by(meter.identity, &Field::name, name);
        if (field != nullptr && !is_null(field->value)) {
            details.push_back({key, to_text(field->value)});
        }
    }
    return details;
}

}  // namespace

Device meter_device(const devices::Description& meter, const mqtt::Topics& topics, bool spectra) {
    const auto& key = meter.config->key;
    return {
        .id = device_id(topics.base(), key),
        .entity_prefix = entity_prefix(topics.base(), key),
        .details = details_of(meter, topics),
        .availability_topics = {topics.bridge_availability(), topics.availability(key)},
        .entities = Candidates{meter, topics, spectra}.take_ranked(),
    };
}

}  // namespace m2m::home_assistant
