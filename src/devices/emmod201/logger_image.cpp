#include "devices/emmod201/logger_image.hpp"

#include <algorithm>

namespace m2m::devices::emmod201 {

Image::Image(std::size_t size, std::size_t width) : width_(width), words_(size * width), prints_(size) {}

std::span<const std::uint16_t> Image::registers(std::size_t first, std::size_t count) const {
    return std::span{words_}.subspan(first, count);
}

void Image::put(std::size_t first, std::span<const std::uint16_t> words) {
    std::ranges::copy(words, std::span{words_}.subspan(first * width_).begin());
    const auto count = words.size() / width_;
    for (auto set = first; set < first + count; ++set) {
        prints_[set] = fingerprint(registers(set * width_, width_));
    }
    read_ += count;
}

Sets Image::read_forwards(std::size_t set) const {
    return {set, std::min(sets_per_read(), size() - set)};
}

Sets Image::read_backwards(std::size_t set) const {
    // If only a few sets follow `set`, they are read with it.
    constexpr std::size_t nearby = 3;
    const auto end = size() - set <= nearby && !at(size() - 1) ? size() : set + 1;
    const auto count = std::min({sets_per_read(), Checkpoint::pattern_size + nearby + read_, end});
    return {end - count, count};
}

}  // namespace m2m::devices::emmod201
