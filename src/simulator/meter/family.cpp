#include "simulator/meter/family.hpp"

#include <bit>

#include "simulator/meter/meter.hpp"

namespace m2m::simulator {

Span Family::printed(int first, int last) const {
    return {Table::holding, static_cast<std::uint16_t>(first - meter_.profile().address_base),
            static_cast<std::uint32_t>(last - first + 1)};
}

std::uint16_t Family::word(int address) const {
    return meter_.registers().get(printed(address, address)).front();
}

void Family::put(int address, const Words& words) {
    meter_.registers().put(printed(address, address), words);
}

std::uint32_t Family::long_word(int address) const {
    const std::uint32_t first = word(address);
    const std::uint32_t second = word(address + 1);
    return meter_.profile().word_order == profile::Order::high_first ? first << 16U | second : second << 16U | first;
}

Words Family::long_words(std::uint32_t number) const {
    const auto high = static_cast<std::uint16_t>(number >> 16U);
    const auto low = static_cast<std::uint16_t>(number);
    return meter_.profile().word_order == profile::Order::high_first ? Words{high, low} : Words{low, high};
}

Words Family::float_words(double number) const {
    return long_words(std::bit_cast<std::uint32_t>(static_cast<float>(number)));
}

}  // namespace m2m::simulator
