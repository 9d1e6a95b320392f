// Whatever a file holds, it is refused with a message, or it is a profile by which a meter can be read.

#include "base/usage_error.hpp"
#include "devices/meter.hpp"
#include "input.hpp"
#include "support/device_config.hpp"
#include "support/fake_link.hpp"

using namespace m2m;

namespace {

class EndlessLink final : public testing::FakeLink {
public:
    modbus::Result<modbus::Words> read(modbus::Unit /*unit*/, Span span) override {
        fuzz::require(span.count > 0 && span.count <= (holds_bits(span.table) ? 2000 : 125) && span.end() <= 0x10000,
                      "a read fits a frame");
        return modbus::Words(span.count, holds_bits(span.table) ? 1 : span.address);
    }
};

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    std::shared_ptr<const profile::Profile> parsed;
    try {
        parsed = profile::Catalog{}.parse(fuzz::Input{data, size}.text(), "fuzzed.toml");
    } catch (const UsageError& error) {
        fuzz::require(std::string_view{error.what()}.find(".toml") != std::string_view::npos,
                      "an error names the file");
        return 0;
    }
    EndlessLink link;
    devices::Meter meter{link, testing::device_config(parsed)};
    if (meter.identify()) {
        const auto layout = meter.layout();
        for (const auto& group : layout->groups()) {
            const auto reading = meter.read_group(group.name);
            fuzz::require(!reading || reading->values.size() == group.points.size(), "each point has a value");
        }
    }
    return 0;
}
