#include "commands/payload.hpp"

#include <random>

#include "base/text.hpp"
#include "commands/result_memory.hpp"
#include "support/catch.hpp"

namespace m2m::commands {

TEST_CASE("a payload is a bare value, a JSON string or an object") {
    const std::vector<std::pair<std::string, std::string>> values{
        {"", ""},
        {" \tON\r\n", "ON"},
        {"12.5", "12.5"},
        {R"(" off ")", "off"},
        {"{}", ""},
        {R"({"value":null})", ""},
        {R"({"value":true})", "true"},
        {R"( {"VALUE": " O\u004e "} )", "ON"},
        {R"({"value":-7})", "-7"},
        {R"({"value":123456789.123456789})", "123456789.123456789"},
        {R"({"value":1e999,"id":1})", "1e999"},
    };
    for (const auto& example : values) {
        CAPTURE(example.first);
        const auto payload = parse_payload(example.first);
        CHECK(payload.error.empty());
        CHECK(payload.value == example.second);
    }
}

TEST_CASE("an id is text or a whole number") {
    CHECK((parse_payload(R"({"id":"42"})").id == Value{std::string{"42"}}));
    CHECK((parse_payload(R"({"id":42})").id == Value{std::int64_t{42}}));
    CHECK((parse_payload(R"({"id":18446744073709551615})").id == Value{UINT64_MAX}));
    CHECK(is_null(parse_payload(R"({"id":""})").id));
    CHECK(is_null(parse_payload(R"({"id":null})").id));
}

TEST_CASE("a bad payload says what is wrong, and has no value") {
    const std::vector<std::pair<std::string, std::string>> errors{
        {std::string(4097, ' '), "4097 bytes"},
        {"\xFF", "UTF-8"},
        {"[1]", "list"},
        {R"({"value":"ON")", "not valid JSON"},
        {R"({"value":"ON"} x)", "not valid JSON"},
        {R"({"value":NaN})", "not valid JSON"},
        {R"({value:1})", "not valid JSON"},
        {R"("ON)", "not valid JSON"},
        {R"({"value":)" + std::string(2000, '['), "not valid JSON"},
        {R"({"value":[1]})", R"("value" must be)"},
        {R"({"value":{"value":1}})", R"("value" must be)"},
        {R"({"value":"ON","Value":"OFF"})", "twice"},
        {R"({"value":"ON","state":"OFF"})", R"(unknown key "state")"},
        {R"({"value":1,"id":1.5})", R"("id" must be)"},
        {R"({"value":1,"id":true})", R"("id" must be)"},
        {R"({"id":")" + std::string(129, 'x') + R"("})", "128 bytes"},
    };
    for (const auto& example : errors) {
        const auto payload = parse_payload(example.first);
        CAPTURE(example.second, payload.error);
        CHECK(payload.error.find(example.second) != std::string::npos);
        CHECK(payload.value.empty());
    }
    CHECK(parse_payload(std::string(4094, ' ') + "ON").value == "ON");
}

TEST_CASE("the id of a bad payload is kept, so that the sender finds its answer") {
    CHECK((parse_payload(R"({"vaule":1,"id":7})").id == Value{std::int64_t{7}}));
}

TEST_CASE("a damaged payload gives a value or an error, never both") {
    std::mt19937 random{4};  // NOLINT(cert-msc32-c,cert-msc51-cpp): the same run every time
    const std::string alphabet = "{}[]\":,\\ue-.019 \n\xC3\xA4";
    for (int round = 0; round < 5000; ++round) {
        std::string text = R"({"value":-12.5e1,"id":"a\u00e4"})";
        for (auto edits = random() % 4; edits > 0; --edits) {
            text.replace(random() % text.size(), random() % 3, 1, alphabet[random() % alphabet.size()]);
        }
        const auto payload = parse_payload(text);
        CAPTURE(text);
        REQUIRE((payload.error.empty() || payload.value.empty()));
        REQUIRE(is_utf8(payload.error));
    }
}

TEST_CASE("answers are remembered for ten minutes, and the newest thousand only") {
    ResultMemory memory;
    const Instant start;
    for (int id = 0; id <= 1000; ++id) {
        memory.add(std::to_string(id), "answer " + std::to_string(id), start);
    }
    CHECK(memory.find("0", start) == std::nullopt);
    REQUIRE(memory.find("1", start + std::chrono::seconds{599}) != std::nullopt);
    CHECK(*memory.find("1", start) == "answer 1");
    CHECK(memory.find("1000", start + std::chrono::seconds{600}) == std::nullopt);
}

}  // namespace m2m::commands
