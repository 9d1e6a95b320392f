#include "profile/codec.hpp"

#include <bit>
#include <cstdlib>
#include <random>

#include "support/catch.hpp"

using namespace m2m;
using namespace m2m::profile;

namespace {

using Registers = std::vector<std::uint16_t>;

Point typed(Type type, Order word_order = Order::high_first, double scale = 1) {
    Point point;
    point.encoding = {{Table::holding, 0, natural_width(type)}, type, word_order};
    point.scale = scale;
    return point;
}

std::string decoded(const Point& point, const Registers& words, const Registers& remainder = {},
                    const Setup& setup = {}) {
    return to_text(decode(point, words, remainder, {setup, {}, {}}));
}

/// The registers of a big-endian number as a meter with these orders sends them, worked out byte by byte.
Registers as_sent(std::uint64_t bits, std::size_t width, Order word_order, Order byte_order) {
    Registers words;
    for (std::size_t place = 0; place < width; ++place, bits /= 65536) {
        const auto low = bits % 256;
        const auto high = bits / 256 % 256;
        const auto word =
            static_cast<std::uint16_t>(byte_order == Order::high_first ? high * 256 + low : low * 256 + high);
        words.insert(word_order == Order::high_first ? words.begin() : words.end(), word);
    }
    return words;
}

}  // namespace

TEST_CASE("the manuals' worked examples") {
    CHECK(decoded(typed(Type::f32, Order::low_first), {0xE878, 0x436B}) == "235.90808");
    CHECK(decoded(typed(Type::f32, Order::low_first), {0xCCCD, 0x428D}) == "70.9");
    CHECK(decoded(typed(Type::f32), {0x4857, 0x9839}) == "220768.89");
    CHECK(decoded(typed(Type::packed_time), {0x0E08, 0x1B0E, 0x2009, 0}) == "2014-08-27T14:32:09.000Z");

    auto counter = typed(Type::u32, Order::low_first, 0.001);
    counter.exponent = "factor";
    CHECK(decoded(counter, {12056, 0}, {}, {{"factor", std::int64_t{4}}}) == "120560");
    CHECK(decoded(counter, {12056, 0}, {}, {{"factor", Value{}}}) == "null");
}

TEST_CASE("what is marked invalid is null") {
    auto real = typed(Type::f32);
    CHECK(decoded(real, {0x7FC0, 0}) == "null");
    CHECK(decoded(real, {0xFF80, 0}) == "null");
    real.invalid_from = 9e30;
    CHECK(decoded(real, {0x72FC, 0x2EDC}) == "null");
    real.valid = Range{45, 65};
    CHECK(decoded(real, {0x4233, 0xF5C3}) == "null");
    CHECK(decoded(real, {0x4234, 0}) == "45");

    CHECK(decoded(typed(Type::unix_time), {0, 0}) == "null");
    CHECK(decoded(typed(Type::packed_time), {0, 0, 0}) == "null");
    CHECK(decoded(typed(Type::packed_time), {0x1A02, 0x1E00, 0}) == "null");

    auto code = typed(Type::u16);
    code.enumeration = std::make_shared<Enumeration>(Enumeration{{0, std::string{"wye"}}});
    CHECK(decoded(code, {0}) == "wye");
    CHECK(decoded(code, {7}) == "null");
}

TEST_CASE("whole kilowatt-hours and their remainder add up") {
    auto energy = typed(Type::u32);
    energy.remainder = Remainder{typed(Type::f32).encoding, 3600000};
    CHECK(decoded(energy, {0x3B9A, 0xC9FF}, {0x49DB, 0xBA00}) == "999999999.5");
    CHECK(decoded(energy, {0, 1}, {0x7FC0, 0}) == "null");
}

TEST_CASE("bit fields are read and written without touching their neighbours") {
    auto field = typed(Type::i16);
    field.encoding.first_bit = 8;
    field.encoding.bit_count = 8;
    CHECK(decoded(field, {0xFE12}) == "-2");
    const Setup none;
    Registers words{0x0012};
    CHECK(encode(field, std::int64_t{-128}, words, {none, {}, {}}));
    CHECK_FALSE(encode(field, std::int64_t{128}, words, {none, {}, {}}));
    CHECK_FALSE(encode(field, 1.5, words, {none, {}, {}}));
    CHECK(words == Registers{0x8012});
}

TEST_CASE("any number survives any order of words and bytes") {
    std::mt19937_64 random{20260301};
    const Setup none;
    for (int round = 0; round < 20000; ++round) {
        const auto type = static_cast<Type>(random() % 8);
        auto point = typed(type, static_cast<Order>(random() % 2));
        point.encoding.byte_order = static_cast<Order>(random() % 2);
        const auto bits = random() >> (random() % 4 == 0 ? random() % 64 : 0);
        const auto words = as_sent(bits, natural_width(type), point.encoding.word_order, point.encoding.byte_order);
        const auto value = decode(point, words, {}, {none, {}, {}});
        const auto text = to_text(value);

        const auto single = std::bit_cast<float>(static_cast<std::uint32_t>(bits));
        const auto real = std::bit_cast<double>(bits);
        const std::array<std::string, 6> integers{std::to_string(static_cast<std::uint16_t>(bits)),
                                                  std::to_string(static_cast<std::int16_t>(bits)),
                                                  std::to_string(static_cast<std::uint32_t>(bits)),
                                                  std::to_string(static_cast<std::int32_t>(bits)),
                                                  std::to_string(bits),
                                                  std::to_string(static_cast<std::int64_t>(bits))};
        if (is_integer(type)) {
            REQUIRE(text == integers.at(static_cast<std::size_t>(type)));
        } else if (type == Type::f32 ? !std::isfinite(single) : !std::isfinite(real)) {
            REQUIRE(text == "null");
            continue;
        } else {
            REQUIRE((type == Type::f32 ? std::strtof(text.c_str(), nullptr) == single
                                       : std::strtod(text.c_str(), nullptr) == real));
        }
        Registers again(words.size());
        REQUIRE(encode(point, value, again, {none, {}, {}}));
        REQUIRE(again == words);
    }
}

TEST_CASE("a scaled integer prints as its digits with a point among them, and encodes back") {
    std::mt19937 random{7};
    const Setup none;
    for (int round = 0; round < 20000; ++round) {
        const std::uint32_t raw = static_cast<std::uint32_t>(random()) | 1U << 20U;
        const int decimals = 1 + static_cast<int>(random() % 4);
        auto expected = std::to_string(raw);
        expected.insert(expected.size() - decimals, ".");
        expected.erase(expected.find_last_not_of('0') + 1);
        expected.erase(expected.find_last_not_of('.') + 1);

        const auto point = typed(Type::u32, Order::high_first, std::array{0.1, 0.01, 0.001, 0.0001}.at(decimals - 1));
        const auto words = as_sent(raw, 2, Order::high_first, Order::high_first);
        REQUIRE(decoded(point, words) == expected);
        Registers again(2);
        REQUIRE(encode(point, std::stod(expected), again, {none, {}, {}}));
        REQUIRE(again == words);
    }
}
