#include "profile/loader/commands.hpp"

#include <fmt/core.h>

#include <cmath>
#include <limits>

#include "base/text.hpp"
#include "profile/codec.hpp"
#include "profile/loader/conditions.hpp"
#include "profile/loader/fields.hpp"
#include "profile/loader/keywords.hpp"

namespace m2m::profile::loader {
namespace {

/// What a [[command]] and a writable point have in common.
void read_effects(Draft& draft, Command& command, const Row& row, const Copies& copies) {
    for (const auto& item : row["requires"].items()) {
        if (!item.expect_table({"when", "reason"})) {
            continue;
        }
        const auto when = read_when(draft, item.required("when"), copies);
        const auto reason = copies.fill(item.required("reason").text().value_or(""), item);
        command.requirements.push_back({when ? *when : Condition{}, reason});
    }
    command.clears = copies.fill_all(row["clears"]);
    command.refresh = copies.fill_all(row["refresh"]);
    for (const auto& log : command.clears) {
        check_name(row["clears"], log);
    }
}

void add_command(Draft& draft, Command command, const Node& origin, std::string point = {}) {
    if (draft.commands.size() == max_commands) {
        origin.reject(fmt::format("this passes the limit of {} commands in a profile", max_commands));
        draft.mistakes.throw_if_any();
    }
    draft.commands.push_back({std::move(command), &origin, std::move(point)});
}

/// From zero to the most that the registers hold.
Range preset_range(const Point& point) {
    const auto type = point.encoding.type;
    if (!is_integer(type) || !point.exponent.empty() || point.scale < 0) {
        return {0, std::numeric_limits<double>::infinity()};
    }
    const int sign = type == Type::i16 || type == Type::i32 || type == Type::i64 ? 1 : 0;
    return {0, round_off_noise((std::ldexp(1, bit_width(point.encoding) - sign) - 1) * point.scale)};
}

bool harmless_by_name(std::string_view name) {
    static const std::vector<std::string> harmless{"relay_*",   "output_*",       "analog_output_*", "tariff*",
                                                   "trigger_*", "reset_extremes", "reset_alarm",     "sync"};
    return matches_any(harmless, name);
}

/// Reads one copy of a [[command]].
class CommandReader {
public:
    CommandReader(Draft& draft, const Node& table, const Copies& copies)
        : draft_(draft), table_(table), copies_(copies), shift_(copies.shift() + copies.counted()) {}

    Command read(When when) {
        command_.name = copies_.fill(table_["name"].text().value_or(""), table_);
        check_name(table_["name"], command_.name);
        command_.when = std::move(when);
        read_action();
        read_effects(draft_, command_, {table_, table_}, copies_);
        command_.confirm = copies_.fill_all(table_["confirm"]);
        command_.zeroes = copies_.fill_all(table_["zeroes"]);
        command_.pulse = copies_.fill(table_["pulse"].text().value_or(""), table_);
        read_nature();
        return std::move(command_);
    }

private:
    void read_action() {
        const auto& choices = table_["choices"];
        const bool pressed = table_["press"] || choices;
        const bool switched = table_["on"] || table_["off"];
        if ((pressed ? 1 : 0) + (switched ? 1 : 0) + (table_["number"] ? 1 : 0) + (table_["refuse"] ? 1 : 0) != 1) {
            table_.reject(R"(a command has one of "press", "on" and "off", "choices", "number" or "refuse")");
        } else if (pressed) {
            command_.kind = choices ? Command::Kind::choice : Command::Kind::press;
            add_choice("", table_["press"]);
            for (const auto& choice : choices.members()) {
                add_choice(lower_case(trim(choice.key())), choice);
            }
            if (command_.choices.empty()) {
                choices.reject("needs at least one choice");
            }
        } else if (switched) {
            command_.kind = Command::Kind::toggle;
            add_choice("on", table_.required("on"));
            add_choice("off", table_.required("off"));
        } else if (table_["number"]) {
            command_.kind = Command::Kind::number;
            read_number(table_["number"]);
        } else {
            command_.kind = Command::Kind::refused;
            command_.refusal = copies_.fill(table_["refuse"].text().value_or(""), table_);
        }
    }

    void add_choice(const std::string& key, const Node& steps) {
        if (!steps) {
            return;
        }
        if (steps.items().empty()) {
            steps.reject("needs at least one step");
        }
        if (std::ranges::find(command_.choices, key, &Choice::key) != command_.choices.end()) {
            steps.reject("this choice is listed twice; letter case does not count");
        }
        Choice choice{key, {}};
        for (const auto& step : steps.items()) {
            if (step["coil"] ? step.expect_table({"coil", "state", "states", "when"})
                             : step.expect_table({"register", "words", "when", "coil"})) {
                choice.steps.push_back(read_step(step));
            }
        }
        command_.choices.push_back(std::move(choice));
    }

    Step read_step(const Node& node) {
        Step step{.table = node["coil"] ? Table::coil : Table::holding};
        if (step.table == Table::holding) {
            for (const auto& word : node.required("words", "[1]").items()) {
                step.words.push_back(static_cast<std::uint16_t>(word.integer(-32768, 65535).value_or(0)));
            }
        } else if (!node["states"]) {
            step.words.push_back(node["state"].flag().value_or(true) ? 1 : 0);
        } else if (node["state"]) {
            node.reject(R"(give "state" or "states", not both)");
        }
        for (const auto& state : node["states"].items()) {
            step.words.push_back(state.flag().value_or(false) ? 1 : 0);
        }
        Span span{step.table, 0, static_cast<std::uint32_t>(step.words.size())};
        place_write(span, node["coil"] ? node["coil"] : node.required("register"));
        step.address = span.address;
        step.when = read_when(draft_, node["when"], copies_);
        return step;
    }

    void read_number(const Node& node) {
        if (!node.expect_table({"register", "type", "unit", "range", "scale"})) {
            return;
        }
        const auto type = node["type"].choice<Type>(type_keywords).value_or(Type::u16);
        if (!is_number(type)) {
            node["type"].reject("must be a type of number");
            return;
        }
        Point target{.name = command_.name, .unit = node["unit"].text().value_or("")};
        target.encoding = {
            {Table::holding, 0, natural_width(type)}, type, draft_.profile.word_order, draft_.profile.byte_order};
        target.scale = read_scale(node["scale"]).value_or(1);
        place_write(target.encoding.span, node.required("register"));
        command_.target = std::move(target);
        command_.range = read_range(node.required("range", "[0, 100]"));
    }

    void place_write(Span& span, const Node& address) {
        if (const auto printed = read_address(address)) {
            place_span(span, *printed + shift_, draft_.profile, address);
            check_writable(span, draft_.profile, address);
        }
    }

    void read_nature() {
        const bool erases = !command_.zeroes.empty() || !command_.clears.empty();
        command_.destructive = table_["destructive"].flag().value_or(erases || !harmless_by_name(command_.name));
        if (erases && !command_.destructive) {
            table_["destructive"].reject(R"(a command with "zeroes" or "clears" is always destructive)");
        }
        const bool takes_value = command_.kind != Command::Kind::press && command_.kind != Command::Kind::refused;
        // A second reset would erase what the meter has collected since the first.
        static const std::vector<std::string> erasing{"reset_*", "preset_*", "clear_*"};
        const bool may_erase = command_.destructive || matches_any(erasing, command_.name);
        command_.repeatable = table_["repeatable"].flag().value_or(takes_value && !may_erase);

        command_.broadcast = table_["broadcast"].flag().value_or(false);
        const bool has_coils = std::ranges::any_of(command_.choices, [](const Choice& choice) {
            return std::ranges::find(choice.steps, Table::coil, &Step::table) != choice.steps.end();
        });
        if (command_.broadcast && (command_.choices.empty() || has_coils || !draft_.profile.has_function(16))) {
            table_["broadcast"].reject("a broadcast is made of steps that write registers with function 16");
        }
    }

    Draft& draft_;
    const Node& table_;
    const Copies& copies_;
    std::int64_t shift_;
    Command command_;
};

}  // namespace

void add_point_commands(Draft& draft, const Row& row, const PointTemplate& shape, const Point& point,
                        const Copies& copies) {
    if (!shape.writable && !shape.preset_offset) {
        return;
    }
    Command common{.when = point.when};
    read_effects(draft, common, row, copies);
    const auto setter = [&](std::string name, Command::Kind kind, const Point& target, std::optional<Range> range) {
        auto command = common;
        command.name = std::move(name);
        command.kind = kind;
        command.repeatable = kind == Command::Kind::setting;
        command.target = target;
        command.range = range;
        command.range_parts = shape.range_parts;
        command.confirm = {point.name};
        add_command(draft, std::move(command), row.own, point.name);
    };
    if (shape.writable) {
        setter(point.name, Command::Kind::setting, point, shape.range);
    }
    if (!shape.preset_offset) {
        return;
    }
    auto target = point;
    auto& span = target.encoding.span;
    place_span(span, span.address + draft.profile.base_of(span.table) + *shape.preset_offset, draft.profile, row.own);
    setter("preset_" + point.name, Command::Kind::preset, target, shape.range.value_or(preset_range(point)));
    if (shape.reset) {
        common.name = "reset_" + point.name;
        // Zero is all zero bits in every type of number.
        common.choices = {{"", {{span.table, span.address, std::vector<std::uint16_t>(span.count), nullptr}}}};
        common.zeroes = {point.name};
        add_command(draft, std::move(common), row.own, point.name);
    }
}

void read_command(Draft& draft, const Node& table) {
    const auto before = draft.mistakes.count();
    if (!table.expect_table({"name",        "press",      "on",      "off",    "choices", "number", "refuse",
                             "destructive", "repeatable", "confirm", "pulse",  "zeroes",  "clears", "refresh",
                             "requires",    "broadcast",  "when",    "repeat", "step",    "models"}) ||
        !table.required("name").text() || !is_for_model(draft, table)) {
        return;
    }
    check_steps(table, table.items());
    Copies copies{draft, {table, table}, table["name"], max_commands - draft.commands.size()};
    RowConditions conditions{draft, {table, table}};
    for (bool more = true; draft.mistakes.count() == before; more = copies.next()) {
        if (!more) {
            conditions.expect_some();
            return;
        }
        if (auto when = conditions.of(copies)) {
            add_command(draft, CommandReader{draft, table, copies}.read(std::move(*when)), table);
        }
    }
}

}  // namespace m2m::profile::loader
