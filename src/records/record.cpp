#include "records/record.hpp"

#include <fmt/core.h>

#include <atomic>
#include <random>

#include "base/json_writer.hpp"

namespace m2m::records {

std::string unique_key() {
    static const std::string run = [] {
        std::random_device source;
        return fmt::format("{:08x}{:08x}", source(), source());
    }();
    static std::atomic<std::uint64_t> count{0};
    return fmt::format("{}/{}", run, ++count);
}

std::string to_json(const Record& record, std::string_view device) {
    JsonWriter json;
    json.begin_object();
    json.text_field("id", fmt::format("{}/{}/{}", device, record.log, record.key.empty() ? unique_key() : record.key));
    json.text_field("device", device);
    json.plain_field("time", record.time ? Value{*record.time} : Value{});
    json.text_field("event_type", record.event_type);
    if (record.sequence) {
        json.plain_field("sequence", *record.sequence);
    }
    json.fields(record.fields);
    for (const auto& section : record.sections) {
        json.key(section.name).begin_object().fields(section.fields).end_object();
    }
    return json.end_object().take();
}

}  // namespace m2m::records
