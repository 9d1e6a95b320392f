#include "base/json_writer.hpp"

#include <boost/json/serialize.hpp>

#include "base/text.hpp"

namespace m2m {

void JsonWriter::separate() {
    if (!out_.empty() && out_.back() != '{' && out_.back() != '[' && out_.back() != ':') {
        out_ += ',';
    }
}

JsonWriter& JsonWriter::put(char mark) {
    out_ += mark;
    return *this;
}

JsonWriter& JsonWriter::value(const Value& content) {
    if (const auto* string = std::get_if<std::string>(&content)) {
        return text(*string);
    }
    separate();
    if (const auto* time = std::get_if<Time>(&content)) {
        out_ += '"';
        append_time(out_, *time);
        out_ += '"';
    } else {
        append_text(out_, content);
    }
    return *this;
}

JsonWriter& JsonWriter::text(std::string_view content) {
    return raw(boost::json::serialize(boost::json::string_view{repair_utf8(content)}));
}

JsonWriter& JsonWriter::raw(std::string_view json) {
    separate();
    out_ += json;
    return *this;
}

JsonWriter& JsonWriter::fields(const Fields& members) {
    for (const auto& member : members) {
        field(member.name, member.value);
    }
    return *this;
}

JsonWriter& JsonWriter::plain_field(std::string_view name, const Value& content) {
    separate();
    out_ += '"';
    out_ += name;
    out_ += '"';
    out_ += ':';
    return value(content);
}

}  // namespace m2m
