#include "records/record.hpp"

#include <fmt/core.h>

#include <atomic>
#include <random>

#include "base/json_writer.hpp"

namespace m2m::records {
namespace {

void write_record_fields(JsonWriter& json, const Fields& fields) {
    static const Value null;
    for (const auto& field : fields) {
        json.field(field.name, field.value == Value{unknown_time} ? null : field.value);
    }
}

}  // namespace

std::string unique_key() {
    static const std::string run = [] {
        std::random_device source;
        return fmt::format("{:08x}{:08x}", source(), source());
    }();
    static std::atomic<std::uint64_t> count{0};
    return fmt::format("{}/{}", run, ++count);
}

std::int64_t new_key_origin(Time now) {
    if (is_plausible(now)) {
        return now.time_since_epoch() / std::chrono::seconds{1};
    }
    std::random_device source;
    return std::uniform_int_distribution<std::int64_t>{1LL << 40U, 1LL << 50U}(source);
}

std::string to_json(const Record& record, std::string_view device) {
    JsonWriter json;
    json.begin_object();
    json.text_field("id", fmt::format("{}/{}/{}", device, record.log, record.key.empty() ? unique_key() : record.key));
    json.text_field("device", device);
    json.plain_field("time", record.time.value_or(unknown_time) != unknown_time ? Value{*record.time} : Value{});
    json.text_field("event_type", record.event_type);
    if (record.sequence) {
        json.plain_field("sequence", *record.sequence);
    }
    write_record_fields(json, record.fields);
    for (const auto& section : record.sections) {
        write_record_fields(json.key(section.name).begin_object(), section.fields);
        json.end_object();
    }
    return json.end_object().take();
}

}  // namespace m2m::records
