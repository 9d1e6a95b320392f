// Between registers and the numbers, texts and clocks that they spell. codec.cpp adds what a point makes of those.

#include <fmt/core.h>

#include <bit>
#include <cmath>
#include <limits>

#include "base/text.hpp"
#include "profile/codec.hpp"

namespace m2m::profile {
namespace {

std::uint16_t in_byte_order(const Encoding& encoding, std::uint16_t word) {
    return encoding.byte_order == Order::high_first ? word : static_cast<std::uint16_t>(word << 8 | word >> 8);
}

std::uint64_t gather(const Encoding& encoding, std::span<const std::uint16_t> words) {
    const std::size_t width = natural_width(encoding.type);
    std::uint64_t bits = 0;
    for (std::size_t index = 0; index < width; ++index) {
        const auto word = words[encoding.word_order == Order::high_first ? index : width - 1 - index];
        bits = bits << 16 | in_byte_order(encoding, word);
    }
    return bits;
}

void scatter(const Encoding& encoding, std::uint64_t bits, std::span<std::uint16_t> words) {
    const std::size_t width = natural_width(encoding.type);
    for (std::size_t index = 0; index < width; ++index, bits >>= 16) {
        words[encoding.word_order == Order::low_first ? index : width - 1 - index] =
            in_byte_order(encoding, static_cast<std::uint16_t>(bits));
    }
}

int field_width(const Encoding& encoding) {
    return encoding.bit_count != 0 ? encoding.bit_count : encoding.flag ? 1 : 16 * natural_width(encoding.type);
}

std::uint64_t field_mask(const Encoding& encoding) {
    return ~std::uint64_t{0} >> (64 - field_width(encoding));
}

Value decode_integer(const Encoding& encoding, std::uint64_t bits) {
    const auto mask = field_mask(encoding);
    const auto field = bits >> encoding.first_bit & mask;
    if (encoding.flag) {
        return field != 0;
    }
    if (is_signed(encoding)) {
        return static_cast<std::int64_t>(field > mask / 2 ? field | ~mask : field);
    }
    return field > std::numeric_limits<std::int64_t>::max() ? Value{field} : Value{static_cast<std::int64_t>(field)};
}

bool encode_integer(const Encoding& encoding, const Value& raw, std::span<std::uint16_t> words) {
    const auto mask = field_mask(encoding);
    const auto highest = is_signed(encoding) ? mask / 2 : mask;
    std::uint64_t field = 0;
    bool negative = false;
    if (const auto* flag = std::get_if<bool>(&raw)) {
        field = *flag ? 1 : 0;
    } else if (const auto* large = std::get_if<std::uint64_t>(&raw)) {
        field = *large;
    } else if (const auto* integer = std::get_if<std::int64_t>(&raw)) {
        field = static_cast<std::uint64_t>(*integer);
        negative = *integer < 0;
    } else {
        return false;
    }
    if (negative ? !is_signed(encoding) || ~field > highest : field > highest) {
        return false;
    }
    set_bits(encoding, words, static_cast<std::int64_t>(field));
    return true;
}

/// The part of a value that holds its digits, as a plain integer.
Encoding digits_of(Encoding encoding) {
    if (encoding.format == Format::decade) {
        encoding.bit_count = 24;
    } else if (encoding.format == Format::sign_magnitude && encoding.bit_count == 0) {
        encoding.bit_count = static_cast<std::uint8_t>(field_width(encoding) - 1);
    }
    return encoding;
}

/// Of a decade: the signed power of ten. Of a sign and magnitude: the sign.
Encoding top_of(Encoding encoding) {
    encoding.bit_count = encoding.format == Format::decade ? 8 : 1;
    encoding.first_bit = static_cast<std::uint8_t>(16 * natural_width(encoding.type) - encoding.bit_count);
    return encoding;
}

Value decode_formatted(const Encoding& encoding, std::uint64_t bits) {
    const auto digits = decode_integer(digits_of(encoding), bits);
    if (encoding.format == Format::decade) {
        return shift_decimal(to_number(digits).value_or(0), static_cast<std::int8_t>(bits >> 24));
    }
    const auto* number = std::get_if<std::int64_t>(&digits);
    if (encoding.format == Format::sign_magnitude) {
        return number == nullptr ? Value{} : Value{bits >> top_of(encoding).first_bit != 0 ? -*number : *number};
    }
    const auto decimal =
        parse_exactly<std::int64_t>(fmt::format("{:x}", bits >> encoding.first_bit & field_mask(encoding)));
    return decimal ? Value{*decimal} : Value{};
}

bool encode_formatted(const Encoding& encoding, const Value& raw, std::span<std::uint16_t> words) {
    const auto put = [&](const Value& digits, std::int64_t top) {
        if (!encode_integer(digits_of(encoding), digits, words)) {
            return false;
        }
        set_bits(top_of(encoding), words, top);
        return true;
    };
    if (encoding.format == Format::decade) {
        // The lowest power of ten whose digits fit keeps the most of them.
        const double number = to_number(raw).value_or(NAN);
        for (int power = -9; power <= 20; ++power) {
            const double digits = std::round(shift_decimal(number, -power));
            if (std::abs(digits) < 0x1p24 && put(static_cast<std::int64_t>(digits), power)) {
                return true;
            }
        }
        return false;
    }
    const auto* number = std::get_if<std::int64_t>(&raw);
    if (number == nullptr || *number == std::numeric_limits<std::int64_t>::min()) {
        return false;
    }
    if (encoding.format == Format::sign_magnitude) {
        return put(std::abs(*number), *number < 0 ? 1 : 0);
    }
    const auto nibbles = parse_exactly<std::uint64_t>(std::to_string(*number), 16);
    return nibbles && encode_integer(encoding, *nibbles, words);
}

std::string decode_string(const Encoding& encoding, std::span<const std::uint16_t> words) {
    std::string text;
    for (const auto word : words) {
        const auto pair = in_byte_order(encoding, word);
        if (encoding.format != Format::letter_per_register) {
            text += static_cast<char>(pair >> 8);
        }
        text += static_cast<char>(pair & 0xFF);
    }
    return repair_utf8(trim(std::string_view{text}.substr(0, text.find('\0'))));
}

bool encode_string(const Encoding& encoding, std::string text, std::span<std::uint16_t> words) {
    if (encoding.format == Format::letter_per_register) {
        for (std::size_t index = 0; index < text.size(); index += 2) {
            text.insert(index, 1, '\0');
        }
    }
    if (text.size() > 2 * words.size()) {
        return false;
    }
    text.resize(2 * words.size());
    for (std::size_t index = 0; index < words.size(); ++index) {
        const auto high = static_cast<std::uint8_t>(text[2 * index]);
        const auto low = static_cast<std::uint8_t>(text[2 * index + 1]);
        words[index] = in_byte_order(encoding, static_cast<std::uint16_t>(high << 8 | low));
    }
    return true;
}

/// Reads "2.14" or "192.168.0.1" as `count` digits in the given base; the first may be as large as fits.
bool encode_dotted(const Encoding& encoding, std::string_view text, std::size_t count, std::uint64_t base,
                   std::span<std::uint16_t> words) {
    const auto parts = split(text, '.');
    std::uint64_t number = 0;
    for (const auto& part : parts) {
        const auto digit = parse_exactly<std::uint16_t>(part);
        if (!digit || (*digit >= base && &part != parts.data())) {
            return false;
        }
        number = number * base + *digit;
    }
    return parts.size() == count && encode_integer(encoding, number, words);
}

template <typename Real, typename Bits>
bool encode_real(const Encoding& encoding, const Value& raw, std::span<std::uint16_t> words) {
    const auto* same = std::get_if<Real>(&raw);
    const auto number = same != nullptr ? std::optional<double>{*same} : to_number(raw);
    if (!number || (std::isfinite(*number) && std::abs(*number) > std::numeric_limits<Real>::max())) {
        return false;
    }
    scatter(encoding, std::bit_cast<Bits>(static_cast<Real>(*number)), words);
    return true;
}

}  // namespace

std::uint16_t natural_width(Type type) {
    switch (type) {
        case Type::string:
            return 0;
        case Type::u16:
        case Type::i16:
        case Type::boolean:
        case Type::version:
            return 1;
        case Type::packed_time:
            return 3;
        case Type::u64:
        case Type::i64:
        case Type::f64:
            return 4;
        default:
            return 2;
    }
}

bool is_signed(const Encoding& encoding) {
    return !encoding.flag && (encoding.type == Type::i16 || encoding.type == Type::i32 || encoding.type == Type::i64);
}

bool has_bits(const Encoding& encoding, std::span<const std::uint16_t> words, std::int64_t marker) {
    const auto field = gather(encoding, words) >> encoding.first_bit;
    return ((field ^ static_cast<std::uint64_t>(marker)) & field_mask(encoding)) == 0;
}

void set_bits(const Encoding& encoding, std::span<std::uint16_t> words, std::int64_t marker) {
    const auto mask = field_mask(encoding) << encoding.first_bit;
    const auto field = static_cast<std::uint64_t>(marker) << encoding.first_bit;
    scatter(encoding, (gather(encoding, words) & ~mask) | (field & mask), words);
}

Value decode_raw(const Encoding& encoding, std::span<const std::uint16_t> words) {
    const auto bits = gather(encoding, words);
    switch (encoding.type) {
        case Type::f32:
            return std::bit_cast<float>(static_cast<std::uint32_t>(bits));
        case Type::f64:
            return std::bit_cast<double>(bits);
        case Type::boolean:
            return bits != 0;
        case Type::string:
            return decode_string(encoding, words);
        case Type::ipv4:
            return fmt::format("{}.{}.{}.{}", bits >> 24, bits >> 16 & 0xFF, bits >> 8 & 0xFF, bits & 0xFF);
        case Type::version:
            return fmt::format("{}.{:02}", bits / 100, bits % 100);
        default:
            return encoding.format == Format::plain ? decode_integer(encoding, bits) : decode_formatted(encoding, bits);
    }
}

bool encode_raw(const Encoding& encoding, const Value& raw, std::span<std::uint16_t> words) {
    const auto* text = std::get_if<std::string>(&raw);
    switch (encoding.type) {
        case Type::f32:
            return encode_real<float, std::uint32_t>(encoding, raw, words);
        case Type::f64:
            return encode_real<double, std::uint64_t>(encoding, raw, words);
        case Type::boolean:
            return encode_integer({.flag = true}, raw, words);
        case Type::string:
            return text != nullptr && encode_string(encoding, *text, words);
        case Type::ipv4:
            return text != nullptr && encode_dotted(encoding, *text, 4, 256, words);
        case Type::version:
            return text != nullptr && encode_dotted(encoding, *text, 2, 100, words);
        default:
            return encoding.format == Format::plain ? encode_integer(encoding, raw, words)
                                                    : encode_formatted(encoding, raw, words);
    }
}

std::optional<LocalTime> decode_clock(const Encoding& encoding, std::span<const std::uint16_t> words) {
    namespace chrono = std::chrono;
    const auto width = natural_width(encoding.type);
    const Duration fraction{words.size() > width ? in_byte_order(encoding, words[width]) : 0};
    if (fraction >= chrono::seconds{1}) {
        return std::nullopt;
    }
    if (encoding.type != Type::packed_time) {
        const chrono::seconds seconds{gather(encoding, words)};
        return seconds.count() == 0 ? std::nullopt : std::optional{LocalTime{seconds + fraction}};
    }
    const auto byte = [&](std::size_t index) {
        const unsigned pair = in_byte_order(encoding, words[index / 2]);
        return index % 2 == 0 ? pair >> 8 : pair & 0xFF;
    };
    const chrono::year_month_day date{chrono::year{2000 + static_cast<int>(byte(0))}, chrono::month{byte(1)},
                                      chrono::day{byte(2)}};
    if (!date.ok() || byte(0) > 99 || byte(3) > 23 || byte(4) > 59 || byte(5) > 59) {
        return std::nullopt;
    }
    return chrono::local_days{date} + chrono::hours{byte(3)} + chrono::minutes{byte(4)} + chrono::seconds{byte(5)} +
           fraction;
}

bool encode_clock(const Encoding& encoding, LocalTime clock, std::span<std::uint16_t> words) {
    namespace chrono = std::chrono;
    const auto day = chrono::floor<chrono::days>(clock);
    const chrono::hh_mm_ss time{clock - day};
    if (encoding.type == Type::packed_time) {
        const chrono::year_month_day date{day};
        const int year = static_cast<int>(date.year()) - 2000;
        if (year < 0 || year > 99) {
            return false;
        }
        const auto pair = [&](auto high, auto low) {
            return in_byte_order(encoding, static_cast<std::uint16_t>(high << 8 | low));
        };
        words[0] = pair(year, static_cast<unsigned>(date.month()));
        words[1] = pair(static_cast<unsigned>(date.day()), time.hours().count());
        words[2] = pair(time.minutes().count(), time.seconds().count());
    } else if (!encode_integer(encoding, std::int64_t{chrono::floor<chrono::seconds>(clock).time_since_epoch().count()},
                               words)) {
        return false;
    }
    if (const auto width = natural_width(encoding.type); words.size() > width) {
        words[width] = in_byte_order(encoding, static_cast<std::uint16_t>(time.subseconds().count()));
    }
    return true;
}

}  // namespace m2m::profile
