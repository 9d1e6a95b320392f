#include "commands/outcome.hpp"

#include <array>

#include "base/json_writer.hpp"

namespace m2m::commands {
namespace {

bool is_error(ResultCode code) {
    return code != ResultCode::ok && code != ResultCode::unknown;
}

std::string_view status_of(ResultCode code) {
    return is_error(code) ? "error" : name_of(code);
}

/// What a result and a record say alike.
Fields details_of(const Outcome& outcome) {
    Fields fields;
    if (is_error(outcome.code)) {
        fields.push_back({"error", std::string{name_of(outcome.code)}});
    }
    if (!is_null(outcome.value)) {
        fields.push_back({"value", outcome.value});
    }
    if (outcome.write != Write::none) {
        fields.push_back({"confirmed", outcome.confirmed});
    }
    if (!outcome.message.empty()) {
        fields.push_back({"message", outcome.message});
    }
    return fields;
}

}  // namespace

std::string_view name_of(ResultCode code) {
    constexpr std::array<std::string_view, 12> names{
        "ok",       "unknown", "unknown_device", "unknown_command", "not_allowed",    "invalid_value",
        "retained", "expired", "busy",           "device_offline",  "device_refused", "not_applied",
    };
    return names.at(static_cast<std::size_t>(code));
}

std::string in_quotes(std::string_view text) {
    constexpr std::size_t longest = 80;
    return JsonWriter{}.text(std::string{text.substr(0, longest)} + (text.size() > longest ? "..." : "")).take();
}

std::string result_json(const Outcome& outcome, std::string_view command, const Value& id) {
    JsonWriter json;
    json.begin_object();
    if (!is_null(id)) {
        json.field("id", id);
    }
    json.text_field("command", command).text_field("status", status_of(outcome.code)).fields(details_of(outcome));
    if (!outcome.previous.empty()) {
        json.key("previous").begin_object().fields(outcome.previous).end_object();
    }
    return json.field("time", outcome.time).end_object().take();
}

records::Record command_record(const Outcome& outcome, std::string_view command, const Value& id) {
    records::Record record;
    record.log = "command";
    record.time = records::record_time(outcome.time);
    record.event_type = status_of(outcome.code);
    record.fields = details_of(outcome);
    record.fields.insert(record.fields.begin(), {"command", std::string{command}});
    if (!is_null(id)) {
        record.fields.push_back({"command_id", id});
    }
    if (!outcome.previous.empty()) {
        record.sections.push_back({"previous", outcome.previous});
    }
    return record;
}

std::string summary(const Outcome& outcome) {
    std::string text{name_of(outcome.code)};
    if (!is_null(outcome.value)) {
        text += ", value " + to_text(outcome.value);
    }
    if (outcome.code == ResultCode::ok) {
        text += outcome.confirmed ? ", confirmed" : ", not confirmed";
    }
    return outcome.message.empty() ? text : text + ": " + outcome.message;
}

}  // namespace m2m::commands
