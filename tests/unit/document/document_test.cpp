#include "document/document.hpp"

#include <cstdlib>
#include <functional>

#include "document/text_file.hpp"
#include "support/catch.hpp"

using namespace m2m;
using namespace m2m::document;
using namespace std::chrono_literals;
using namespace std::string_literals;

namespace {

/// What is reported when `read` goes through the file; empty if nothing is.
std::string mistakes_in(
    std::string_view text, const std::function<void(const Node&)>& read = [](const Node&) {}) {
    try {
        Mistakes mistakes;
        const Document document{text, "a.toml", mistakes, Environment::expand};
        read(document.root());
        mistakes.throw_if_any();
        return "";
    } catch (const UsageError& error) {
        return error.what();
    }
}

}  // namespace

TEST_CASE("every way of saving a text gives the same text") {
    const auto bytes = GENERATE("ä€\n"s, "\xEF\xBB\xBFä€\r\n"s, "ä€\r"s, "ä€\r\n\x1A"s, "\xE4\x80\r\n"s,
                                "\xFF\xFE\xE4\0\xAC\x20\r\0\n\0"s, "\xFE\xFF\0\xE4\x20\xAC\0\n"s, "\xE4\0\xAC\x20\n\0"s,
                                "\0\xE4\x20\xAC\0\n"s);
    CHECK(to_plain_text(bytes) == "ä€\n");
}

TEST_CASE("UTF-16 surrogates are joined, and a lone one is replaced") {
    CHECK(to_plain_text("\xFF\xFE\x3D\xD8\x0C\xDD"s) == "\U0001F50C");
    CHECK(to_plain_text("\xFF\xFE\x3D\xD8\x41\0"s) == "\uFFFDA");
}

TEST_CASE("a syntax error is named in the user's words, with its line") {
    const auto row = GENERATE(table<std::string, std::string>({
        {"name = “Main”", "a.toml:2: curly quotes"},
        {"name = \"Main”", "a.toml:2: curly quotes"},
        {"name = \x93Main\x94", "a.toml:2: curly quotes"},
        {"above = 0,5", "a.toml:2: a decimal comma"},
        {"deadband = { a = 0,2, b = 1 }", "a.toml:2: a decimal comma"},
        {"timeout = 500ms", "a.toml:2: text and durations need quotes"},
        {"on = True", "a.toml:2: true and false are written in lower case"},
        {"name = \"Main", "a.toml:2: a quote is not closed"},
        {"poll = { a = 1,\nb = 2 }", "a.toml:2: a { must be closed on the same line"},
        {R"(path = "C:\meters")", "a.toml:2: a backslash"},
        {"```toml", "a.toml:2: a Markdown fence"},
        {"url: x", "a.toml:2: this file is TOML"},
        {"first = 2", "a.toml:2: cannot redefine"},
        {"a = " + std::string(100'000, '['), "a.toml:2: is nested more than 16 deep"},
        {"a = \0"s, "a.toml: is not a text file"},
    }));
    const auto report = mistakes_in("first = 1\n" + std::get<0>(row) + "\n");
    CAPTURE(report);
    CHECK(report.starts_with(std::get<1>(row)));
}

TEST_CASE("a key of very many dots is refused before the parser recurses into it") {
    std::string key;
    for (int depth = 0; depth < 100'000; ++depth) {
        key += "\"a,\".";
    }
    CHECK(mistakes_in(key + "b = 1").starts_with("a.toml:1: is nested"));
}

TEST_CASE("slips after the first are reported too, and those in strings and comments are none") {
    CHECK(mistakes_in("a = 1,5\nb = \"“x” = 1,5\" # “y”\nc = { 0 = 1,1 = 2 }\nd = 2s\n") ==
          "a.toml:1: a decimal comma; write a point, as in 0.5\n"
          "a.toml:4: text and durations need quotes, as in key = \"500ms\"");
}

TEST_CASE("no syntax error quotes a password") {
    const std::string line = GENERATE(R"(password = hunter2)", R"(password = "x"hunter2")", R"(password = "\hunter2")",
                                      R"(password = 0xhunter2)", R"(password = "${hunter2")", R"(password = 7e99977)");
    const auto report = mistakes_in(line);
    CAPTURE(report);
    CHECK(report.starts_with("a.toml:1: "));
    CHECK(report.find("hunter") == std::string::npos);
    CHECK(report.find("999") == std::string::npos);
}

TEST_CASE("getters take values as people type them") {
    const auto* text = "z = ' 12 '\na = ' 1 MIN '\nm = 'True'\nk = ' Delta '\nx = 3\nl = 'one'";
    CHECK(mistakes_in(text, [](const Node& root) {
              CHECK(root["z"].integer(0, 20) == 12);
              CHECK(root["a"].duration(0ms, 1h) == 60s);
              CHECK(root["m"].flag() == true);
              CHECK(root["k"].choice<int>({{"wye", 1}, {"delta", 2}}) == 2);
              CHECK(root["x"].number() == 3.0);
              CHECK(root["l"].texts() == std::vector{"one"s});
              CHECK_FALSE(root["absent"]["deeper"].integer(0, 1));
              CHECK(root.members()[0].key() == "z");
              CHECK(root.members()[1].key() == "a");
          }).empty());
}

TEST_CASE("all mistakes come at once, in the order of the file") {
    CHECK(mistakes_in("[bus.a]\ntimout = 1\nwait = 500\nunit = 300\nname = 5\nscale = '0,1'", [](const Node& root) {
              const auto& bus = root["bus"]["a"];
              bus["scale"].number();
              bus["name"].text();
              bus["unit"].integer(0, 255);
              bus["wait"].duration(0ms, 1h);
              bus.expect_table({"timeout", "wait", "unit", "name", "scale"});
              bus.required("url");
          }) == R"(a.toml:1: bus.a: "url" is missing
a.toml:2: bus.a: unknown key "timout"; did you mean "timeout"?
a.toml:3: bus.a.wait: the bare number 500 has no unit; write "500s" or "500ms"
a.toml:4: bus.a.unit: 300 is not between 0 and 255
a.toml:5: bus.a.name: expected text in quotes, found a number
a.toml:6: bus.a.scale: "0,1" has a decimal comma; write a point, as in 0.5)");
}

TEST_CASE("a flood of mistakes is cut short") {
    std::string text;
    for (int line = 0; line < 500; ++line) {
        text += "key" + std::to_string(line) + " = 1\n";
    }
    const auto report = mistakes_in(text, [](const Node& root) { root.expect_table({"other"}); });
    CHECK(std::count(report.begin(), report.end(), '\n') == 100);
    CHECK(report.ends_with("there are more than these 100 mistakes"));
}

TEST_CASE("strings read the environment") {
    setenv("M2M_TEST_SET", "a${b}", 1);
    setenv("M2M_TEST_EMPTY", "", 1);
    CHECK(expand_environment("<${M2M_TEST_SET}|${M2M_TEST_SET:-x}>") == "<a${b}|a${b}>");
    CHECK(expand_environment("${M2M_TEST_UNSET:-x:-y}|${M2M_TEST_EMPTY:-z}|${M2M_TEST_EMPTY}") == "x:-y|z|");
    CHECK(expand_environment("$5 $$ $${HOME}") == "$5 $$ ${HOME}");
    CHECK(mistakes_in("a = '${M2M_TEST_UNSET}'", [](const Node& root) { CHECK_FALSE(root["a"].text()); }) ==
          "a.toml:1: a: the environment variable M2M_TEST_UNSET is not set; set it, or write "
          "${M2M_TEST_UNSET:-default}");
}

TEST_CASE("what is no file, or has no end, is refused") {
    const auto refusal = [](const char* file) { return mistakes_in("", [file](const Node&) { read_file(file); }); };
    CHECK(refusal("/nonexistent.toml") == "/nonexistent.toml: cannot be read: no such file or directory");
    CHECK(refusal("/") == "/: cannot be read: is a directory");
    CHECK(refusal("/dev/zero") == "/dev/zero: is larger than the limit of 4 MiB; is it the right file?");
}
