#include "devices/meter.hpp"

#include "base/lookup.hpp"
#include "base/text.hpp"
#include "devices/identification.hpp"

namespace m2m::devices {
namespace {

void set_field(Fields& fields, const std::string& name, const Value& value) {
    if (is_null(value) || value == Value{std::string{}}) {
        return;
    }
    auto* known = find_by(fields, &Field::name, name);
    (known != nullptr ? *known : fields.emplace_back(Field{name})).value = value;
}

void merge_logs(std::vector<records::LogDescription>& logs, const std::vector<records::LogDescription>& more) {
    for (const auto& log : more) {
        auto* known = find_by(logs, &records::LogDescription::name, log.name);
        auto& types = (known != nullptr ? *known : logs.emplace_back(records::LogDescription{log.name})).event_types;
        for (const auto& type : log.event_types) {
            add_once(types, type);
        }
    }
}

}  // namespace

Meter::Meter(modbus::Link& link, std::shared_ptr<const config::Device> config, const Clock& clock)
    : link_(&link),
      clock_(&clock),
      config_(std::move(config)),
      profile_(config_->profile),
      problems_(std::make_shared<Problems>(fmt::format("device \"{}\"", config_->key))),
      trials_(std::make_shared<ReadTrials>(config_->profile, problems_)),
      timing_(std::make_shared<ReadTiming>(config_->wire_time)) {
    adopt(config_->options);
}

Meter Meter::unidentified() const {
    Meter meter{*link_, config_, *clock_};
    meter.problems_ = problems_;
    meter.trials_ = trials_;
    meter.timing_ = timing_;
    meter.ambiguous_times_ = ambiguous_times_;
    // The refusals are tried again, but remembered, so that they are not logged a second time.
    meter.refused_ = refused_;
    meter.refused_.release(Instant::max());
    meter.lay_out(config_->options);
    return meter;
}

profile::ReadTuning Meter::tuning() const {
    return {std::min(config_->max_registers, trials_->max_registers()), timing_->request_cost()};
}

void Meter::lay_out(const profile::Setup& setup) {
    layout_ = profile::shared_layout(profile_, setup, config_->selection, refused_.excluded(), tuning());
}

void Meter::adopt(const profile::Setup& setup) {
    lay_out(setup);
    adapter_ = make_adapter(*config_->profile);
}

void Meter::place(std::shared_ptr<const profile::Profile> profile) {
    profile_ = std::move(profile);
    lay_out(layout_->setup());
}

void Meter::exclude(std::span<const Span> refused, log::Level level) {
    std::vector<std::string> names;
    for (const auto& span : refused) {
        if (!refused_.add(span, clock_->now())) {
            continue;
        }
        for (const auto* point : layout_->points()) {
            if (!point->is_sum() && span.contains(point->encoding.span)) {
                names.push_back(point->name);
            }
        }
    }
    if (!names.empty()) {
        constexpr std::size_t shown = 6;
        const auto others = names.size() > shown ? fmt::format(" and {} more", names.size() - shown) : "";
        names.resize(std::min(names.size(), shown));
        log::write(level, fmt::format("device \"{}\" refuses {}{}, as older firmware may; set aside as null and tried "
                                      "again now and then",
                                      config_->key, join(names, ", "), others));
    }
    lay_out(layout_->setup());
}

void Meter::retry_refused(Instant until) {
    if (refused_.release(until)) {
        lay_out(layout_->setup());
    }
}

void Meter::pin_ambiguous_times(const profile::Group& group, std::span<Value> values) {
    const auto& zone = config_->time_zone;
    for (std::size_t index = 0; index < values.size(); ++index) {
        auto* time = std::get_if<Time>(&values[index]);
        if (time == nullptr || group.points[index]->encoding.type == profile::Type::unix_time) {
            continue;
        }
        if (const auto local = zone.to_local(*time); zone.is_ambiguous(local)) {
            constexpr std::size_t remembered = 4096;
            if (ambiguous_times_.size() >= remembered) {
                ambiguous_times_.clear();
            }
            *time = ambiguous_times_.try_emplace(local, *time).first->second;
        }
    }
}

modbus::Result<> Meter::identify() {
    Identification identification{*this};
    for (;;) {
        const auto complete = identification.step();
        if (!complete) {
            return complete.fault();
        }
        if (*complete) {
            *this = identification.take_result();
            return modbus::Done{};
        }
    }
}

Value Meter::reported(std::string_view name) const {
    const auto* field = find_by(identity_, &Field::name, name);
    return field != nullptr && !is_null(field->value) ? field->value : lookup(layout_->setup(), name).value_or(Null{});
}

Description Meter::describe() const {
    Description description{config_, layout_};
    auto& identity = description.identity;
    set_field(identity, "vendor", config_->profile->vendor);
    set_field(identity, "model", config_->profile->model);
    for (const auto& field : identity_) {
        set_field(identity, field.name, field.value);
    }
    for (const auto* name : {"model", "wiring"}) {
        set_field(identity, name, lookup(layout_->setup(), name).value_or(Null{}));
    }
    if (config_->poll.contains("logs")) {
        merge_logs(description.logs, adapter_->logs());
    }
    merge_logs(description.logs, records::derived_logs(*config_, *layout_));
    return description;
}

modbus::Result<profile::Reading> Meter::read_group(std::string_view name) {
    GroupPoll poll{*this, GroupPoll::Subject::state, std::string{name}};
    for (;;) {
        auto progress = poll.step();
        if (!progress) {
            return progress.fault();
        }
        if (*progress) {
            return std::move(**progress);
        }
    }
}

modbus::Result<std::optional<modbus::Words>> Meter::read_planned(Span span) {
    const auto start = clock_->now();
    if (timing_->wants_short_read(span)) {
        const auto reply = link_->read(unit(), {span.table, span.address, ReadTiming::short_count});
        if (reply || refuses_addresses(reply.fault())) {
            timing_->on_short_read(clock_->now() - start);
        } else {
            timing_->on_failure(start);
        }
        return std::optional<modbus::Words>{};
    }
    auto reply = trials_->read(*link_, configured_unit(), span, start);
    if (!reply) {
        timing_->on_failure(start);
    } else if (*reply) {
        timing_->on_read(span, clock_->now() - start, start);
    }
    if (layout_->tuning() != tuning()) {
        lay_out(layout_->setup());
    }
    return reply;
}

modbus::Result<std::vector<Value>> Meter::read_points(std::vector<const profile::Point*> points) {
    const auto group = layout_->make_group("", std::move(points));
    GroupRead read{group};
    while (!read.done()) {
        if (const auto stepped = read.step(*link_, unit()); !stepped) {
            return stepped.fault();
        }
    }
    return read.values(decode_context());
}

modbus::Result<std::vector<Value>> Meter::read_counters(std::vector<const profile::Point*> points) {
    const profile::Group group{"", std::move(points)};
    for (CounterGuard guard;;) {
        auto values = read_points(group.points);
        if (!values) {
            return values;
        }
        if (auto believed = guard.judge(group, std::move(*values), clock_->now())) {
            return std::move(*believed);
        }
    }
}

modbus::Result<modbus::Words> Meter::read_registers(std::uint32_t printed_address, std::uint32_t count) {
    const auto address = static_cast<std::uint16_t>(printed_address - config_->profile->address_base);
    auto reply = link_->read(unit(), {Table::holding, address, count});
    check_log_read(count, reply);
    return reply;
}

void Meter::check_log_read(std::uint32_t count, const modbus::Result<modbus::Words>& reply) {
    const auto limit = tuning().max_registers;
    if (!reply && count > limit && reply.fault().sent && reply.fault().kind != modbus::FaultKind::cancelled) {
        failed_log_read_ = count;
        problems_->raise({"log_read_too_long", "",
                          fmt::format("its logs need a read of {} registers, which cannot be split to fit "
                                      "max_registers = {}, and that read fails. "
                                      R"(Use a gateway that passes longer replies, or set poll = {{ logs = "off" }})",
                                      count, limit)});
    } else if (reply && count >= failed_log_read_ && (count > limit || limit >= config_->profile->max_registers)) {
        problems_->clear("log_read_too_long");
    }
}

modbus::Result<> Meter::write(Table table, std::uint16_t address, std::span<const std::uint16_t> words) {
    const auto& profile = *config_->profile;
    if (table == Table::coil) {
        return words.size() == 1 && profile.has_function(5) ? link_->write_coil(unit(), address, words[0] != 0)
                                                            : link_->write_coils(unit(), address, words);
    }
    return words.size() == 1 && !profile.has_function(16) ? link_->write_register(unit(), address, words[0])
                                                          : link_->write_registers(unit(), address, words);
}

}  // namespace m2m::devices
