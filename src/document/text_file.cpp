#include "document/text_file.hpp"

#include <fmt/core.h>

#include <array>
#include <cerrno>
#include <cstdio>
#include <memory>
#include <system_error>

#include "base/text.hpp"
#include "base/usage_error.hpp"

namespace m2m::document {
namespace {

void append_utf8(std::string& out, char32_t code) {
    if (code < 0x80) {
        out += static_cast<char>(code);
        return;
    }
    const unsigned trailing = code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
    out += static_cast<char>((0xFF80U >> trailing) | (code >> (6 * trailing)));
    for (auto left = trailing; left-- > 0;) {
        out += static_cast<char>(0x80U | ((code >> (6 * left)) & 0x3FU));
    }
}

std::string from_utf16(std::string_view bytes, bool big_endian) {
    const auto unit_at = [&](std::size_t at) -> char32_t {
        if (at + 1 >= bytes.size()) {
            return 0xFFFD;
        }
        const auto first = static_cast<unsigned char>(bytes[at]);
        const auto second = static_cast<unsigned char>(bytes[at + 1]);
        return big_endian ? first * 256U + second : second * 256U + first;
    };
    std::string text;
    for (std::size_t at = 0; at < bytes.size(); at += 2) {
        auto code = unit_at(at);
        if ((code & 0xFC00U) == 0xD800 && (unit_at(at + 2) & 0xFC00U) == 0xDC00) {
            at += 2;
            code = 0x10000 + ((code & 0x3FFU) << 10U) + (unit_at(at) & 0x3FFU);
        } else if ((code & 0xF800U) == 0xD800) {
            code = 0xFFFD;
        }
        append_utf8(text, code);
    }
    return text;
}

std::string from_windows_1252(std::string_view bytes) {
    // 0x80 to 0x9F, where it differs from Latin-1.
    constexpr std::u16string_view own = u"€\uFFFD‚ƒ„…†‡ˆ‰Š‹Œ\uFFFDŽ\uFFFD\uFFFD‘’“”•–—˜™š›œ\uFFFDžŸ";
    static_assert(own.size() == 32);
    std::string text;
    for (const char letter : bytes) {
        const char32_t byte = static_cast<unsigned char>(letter);
        append_utf8(text, byte >= 0x80 && byte < 0xA0 ? char32_t{own[byte - 0x80]} : byte);
    }
    return text;
}

std::string to_utf8(std::string_view bytes) {
    // Without a BOM, UTF-16 shows by the zero half of its first character.
    const bool two = bytes.size() >= 2;
    if (bytes.starts_with("\xFF\xFE") || (two && bytes[0] != 0 && bytes[1] == 0)) {
        return from_utf16(bytes, false);
    }
    if (bytes.starts_with("\xFE\xFF") || (two && bytes[0] == 0 && bytes[1] != 0)) {
        return from_utf16(bytes, true);
    }
    if (bytes.starts_with("\uFEFF")) {
        bytes.remove_prefix(3);
    }
    return is_utf8(bytes) ? std::string{bytes} : from_windows_1252(bytes);
}

struct CloseFile {
    void operator()(std::FILE* stream) const { std::fclose(stream); }
};

}  // namespace

std::string read_file(const std::filesystem::path& file) {
    const auto unreadable = [&file] {
        const auto reason = lower_case(std::generic_category().message(errno));
        return UsageError(fmt::format("{}: cannot be read: {}", file.string(), reason));
    };
    const std::unique_ptr<std::FILE, CloseFile> stream{std::fopen(file.c_str(), "rbe")};
    if (!stream) {
        throw unreadable();
    }
    std::string bytes;
    std::array<char, 16384> chunk{};
    while (const auto count = std::fread(chunk.data(), 1, chunk.size(), stream.get())) {
        bytes.append(chunk.data(), count);
        if (bytes.size() > max_file_size) {
            throw UsageError(fmt::format("{}: is larger than the limit of {} MiB; is it the right file?", file.string(),
                                         max_file_size >> 20U));
        }
    }
    if (std::ferror(stream.get()) != 0) {
        throw unreadable();
    }
    return bytes;
}

std::string to_plain_text(std::string_view bytes) {
    const auto decoded = to_utf8(bytes);
    std::string_view rest = decoded;
    while (rest.starts_with("\uFEFF")) {
        rest.remove_prefix(3);
    }
    if (rest.ends_with('\x1A')) {  // the end-of-file mark of DOS
        rest.remove_suffix(1);
    }
    std::string text;
    text.reserve(rest.size());
    char previous = 0;
    for (const char letter : rest) {
        if (letter != '\n' || previous != '\r') {
            text += letter == '\r' ? '\n' : letter;
        }
        previous = letter;
    }
    return text;
}

}  // namespace m2m::document
