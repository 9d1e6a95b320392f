#include "cli/read_target.hpp"

#include <fmt/core.h>

#include "base/text.hpp"
#include "document/node.hpp"

namespace m2m::cli {

ReadTarget configured_target(const std::filesystem::path& file, const std::string& key) {
    const auto config = config::load(file);
    log::configure(config.log.level, config.log.format);
    std::vector<std::string> keys;
    for (const auto& bus : config.buses) {
        for (const auto& device : bus.devices) {
            if (lower_case(device.key) == lower_case(key)) {
                return {fmt::format(R"(device "{}")", device.key), bus.key, bus.endpoint, device};
            }
            keys.push_back(device.key);
        }
    }
    throw UsageError(
        key.empty()
            ? fmt::format("name the device to read; {} has {}", file.string(), keys.empty() ? "none" : join(keys, ", "))
            : fmt::format(R"({} has no device "{}"{})", file.string(), key, document::alternatives(key, keys)));
}

}  // namespace m2m::cli
