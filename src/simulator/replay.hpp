#pragma once

#include <filesystem>
#include <map>

#include "simulator/meter/functions.hpp"

namespace m2m::simulator {

/// A meter that holds the registers of a file from `meter2mqtt dump`, and refuses everything else.
class Replay {
public:
    /// Throws UsageError.
    explicit Replay(const std::filesystem::path& file);

    /// The request and the reply are PDUs.
    Bytes answer(std::span<const std::uint8_t> request) const;

private:
    std::map<std::pair<Table, std::int64_t>, std::uint16_t> words_;
};

}  // namespace m2m::simulator
