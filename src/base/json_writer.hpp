#pragma once

#include <string>
#include <string_view>

#include "base/value.hpp"

namespace m2m {

/// Writes compact JSON in the order of the calls. Every payload goes through it, because Boost.JSON's own
/// serializer writes 230.1 as 2.301E2 and lets NaN and broken UTF-8 pass.
class JsonWriter {
public:
    JsonWriter& begin_object() { return raw("{"); }
    JsonWriter& end_object() { return put('}'); }
    JsonWriter& begin_array() { return raw("["); }
    JsonWriter& end_array() { return put(']'); }
    JsonWriter& key(std::string_view name) { return text(name).put(':'); }

    JsonWriter& value(const Value& content);
    JsonWriter& text(std::string_view content);
    /// Inserts what is JSON already.
    JsonWriter& raw(std::string_view json);

    JsonWriter& field(std::string_view name, const Value& content) { return key(name).value(content); }
    JsonWriter& text_field(std::string_view name, std::string_view content) { return key(name).text(content); }
    JsonWriter& fields(const Fields& members);
    /// For hot paths: the name is known to need no escaping, as a point's name does not.
    JsonWriter& plain_field(std::string_view name, const Value& content);

    void reserve(std::size_t bytes) { out_.reserve(bytes); }
    std::string take() { return std::move(out_); }

private:
    void separate();
    JsonWriter& put(char mark);

    std::string out_;
};

}  // namespace m2m
