#include "commands/payload.hpp"

#include <fmt/core.h>

#include <boost/json/basic_parser_impl.hpp>
#include <utility>

#include "base/lookup.hpp"
#include "base/text.hpp"
#include "commands/outcome.hpp"

namespace m2m::commands {
namespace {

/// A member of the outermost JSON object.
struct Member {
    enum class Kind { scalar, inexact_number, nested };

    std::string key;
    Value value;       ///< null for what is not a scalar
    std::string text;  ///< a number as it was written
    Kind kind = Kind::scalar;
};

/// Boost.JSON's document would hide a repeated key, and does not round decimals exactly; so this listens to its parser.
class MemberCollector {
public:
    using Error = boost::system::error_code;
    using Text = boost::json::string_view;

    static constexpr std::size_t max_object_size = max_payload_size;
    static constexpr std::size_t max_array_size = max_payload_size;
    static constexpr std::size_t max_key_size = max_payload_size;
    static constexpr std::size_t max_string_size = max_payload_size;

    /// A lone string is one member without a key.
    std::vector<Member> members;

    bool on_object_begin(Error& /*error*/) { return descend(); }
    bool on_array_begin(Error& /*error*/) { return descend(); }
    bool on_object_end(std::size_t /*size*/, Error& /*error*/) { return --depth_ >= 0; }
    bool on_array_end(std::size_t /*size*/, Error& /*error*/) { return --depth_ >= 0; }

    bool on_key_part(Text part, std::size_t /*size*/, Error& /*error*/) { return gather(part); }
    bool on_string_part(Text part, std::size_t /*size*/, Error& /*error*/) { return gather(part); }
    bool on_number_part(Text part, Error& /*error*/) { return gather(part); }

    bool on_key(Text last, std::size_t /*size*/, Error& /*error*/) {
        key_ = finish(last);
        return true;
    }
    bool on_string(Text last, std::size_t /*size*/, Error& /*error*/) {
        const auto text = finish(last);
        return add(text, text);
    }
    bool on_int64(std::int64_t number, Text last, Error& /*error*/) { return add(number, finish(last)); }
    bool on_uint64(std::uint64_t number, Text last, Error& /*error*/) { return add(number, finish(last)); }
    bool on_double(double /*number*/, Text last, Error& /*error*/) {
        return add({}, finish(last), Member::Kind::inexact_number);
    }
    bool on_bool(bool flag, Error& /*error*/) { return add(flag, to_text(flag)); }
    bool on_null(Error& /*error*/) { return add({}, ""); }

    static bool on_document_begin(Error& /*error*/) { return true; }
    static bool on_document_end(Error& /*error*/) { return true; }
    static bool on_comment_part(Text /*part*/, Error& /*error*/) { return true; }
    static bool on_comment(Text /*last*/, Error& /*error*/) { return true; }

private:
    bool descend() {
        if (depth_ > 0) {
            add({}, "", Member::Kind::nested);
        }
        ++depth_;
        return true;
    }

    bool gather(Text part) {
        parts_.append(part.data(), part.size());
        return true;
    }

    std::string finish(Text last) {
        gather(last);
        return std::exchange(parts_, {});
    }

    bool add(Value value, std::string text, Member::Kind kind = Member::Kind::scalar) {
        if (depth_ <= 1) {
            members.push_back({key_, std::move(value), std::move(text), kind});
        }
        return true;
    }

    int depth_ = 0;
    std::string key_;
    std::string parts_;
};

/// Each of these returns what is wrong with the member, or nothing.
std::string take_id(const Member& member, Payload& payload) {
    if (member.kind != Member::Kind::scalar || std::holds_alternative<bool>(member.value)) {
        return R"("id" must be a string or a whole number)";
    }
    if (member.text.size() > max_id_size) {
        return fmt::format(R"("id" is longer than {} bytes)", max_id_size);
    }
    if (!member.text.empty()) {
        payload.id = member.value;
    }
    return {};
}

std::string take_value(const Member& member, Payload& payload) {
    if (member.kind == Member::Kind::nested) {
        return R"("value" must be a string, a number, true or false)";
    }
    payload.value = trim(member.text);
    return {};
}

Payload from_members(const std::vector<Member>& members) {
    Payload payload;
    std::vector<std::string> seen;
    for (const auto& member : members) {
        const auto key = lower_case(trim(member.key));
        std::string error;
        if (key != "id" && key != "value") {
            // Ignoring it would turn {"vaule":"voltage"} into a reset of everything.
            error = fmt::format(R"(unknown key {}; a command has only "value" and "id")", in_quotes(member.key));
        } else if (contains(seen, key)) {
            error = fmt::format(R"("{}" is given twice)", key);
        } else {
            seen.push_back(key);
            error = key == "id" ? take_id(member, payload) : take_value(member, payload);
        }
        if (payload.error.empty()) {
            payload.error = error;
        }
    }
    if (!payload.error.empty()) {
        payload.value.clear();
    }
    return payload;
}

}  // namespace

Payload parse_payload(std::string_view bytes) {
    if (bytes.size() > max_payload_size) {
        return {.error = fmt::format("the payload has {} bytes; the most is {}", bytes.size(), max_payload_size)};
    }
    if (!is_utf8(bytes)) {
        return {.error = "the payload is not UTF-8 text"};
    }
    const auto text = trim(bytes);
    if (text.starts_with('[')) {
        return {.error = R"(the payload is a list; send one value, or {"value":...,"id":"..."})"};
    }
    if (!text.starts_with('{') && !text.starts_with('"')) {
        return {.value = std::string{text}};
    }

    boost::json::basic_parser<MemberCollector> parser{boost::json::parse_options{}};
    boost::system::error_code error;
    const auto used = parser.write_some(false, text.data(), text.size(), error);
    if (error || used != text.size()) {
        return {.error = fmt::format(R"(the payload is not valid JSON, at byte {}; send {{"value":...,"id":"..."}})",
                                     used + 1)};
    }
    const auto& members = parser.handler().members;
    return text.starts_with('"') ? Payload{.value = std::string{trim(members.at(0).text)}} : from_members(members);
}

}  // namespace m2m::commands
