// Whatever a meter answers about its logs, and whatever cursor was stored, each record is JSON of a listed type.

#include <boost/json/parse.hpp>

#include "devices/meter.hpp"
#include "input.hpp"
#include "support/device_config.hpp"
#include "support/fake_link.hpp"

using namespace m2m;

namespace {

/// A meter with every address. Each request changes a few of the registers that it asks for, and the rest stay, so
/// that a pointer can read the same twice.
class RestlessLink final : public testing::FakeLink {
public:
    fuzz::Input* input = nullptr;

    modbus::Result<modbus::Words> read(modbus::Unit /*unit*/, Span span) override {
        fuzz::require(span.count > 0 && span.count <= 125 && span.end() <= 0x10000, "a read fits a frame");
        return answer(span.address, span.count);
    }
    modbus::Result<modbus::Words> read_file_records(modbus::Unit /*unit*/, std::uint16_t /*file*/,
                                                    std::span<const std::uint16_t> records,
                                                    std::uint16_t count) override {
        fuzz::require(!records.empty() && records.size() * (2 * count + 2) <= 251, "file records fit a frame");
        return answer(-1000, records.size() * count);
    }
    modbus::Result<> write_registers(modbus::Unit /*unit*/, std::uint16_t address,
                                     std::span<const std::uint16_t> words) override {
        fuzz::require(address == 42000, "reading logs writes only the report's number");
        put(address, {words.begin(), words.end()});
        return modbus::Done{};
    }

private:
    modbus::Result<modbus::Words> answer(int address, std::size_t count) {
        const auto changes = input->byte();
        if (changes >= 0xFE) {
            return changes == 0xFF ? refusal() : silence();
        }
        for (int left = changes % 32; left > 0; --left) {
            const auto offset = static_cast<int>(input->byte() % count);
            registers[address + offset] = input->word();
        }
        modbus::Words words(count);
        for (auto each = registers.lower_bound(address);
             each != registers.lower_bound(address + static_cast<int>(count)); ++each) {
            words[each->first - address] = each->second;
        }
        return words;
    }
};

struct Subject {
    RestlessLink link;
    std::shared_ptr<config::Device> config;
    devices::Meter meter{link, config};

    explicit Subject(std::string_view name) : config(testing::builtin_device(name)) {
        meter.adopt(profile::assumed_setup(*config->profile));
    }
};

void check(const records::Record& record, const std::vector<records::LogDescription>& logs) {
    boost::json::error_code error;
    boost::json::parse(records::to_json(record, "main"), error);
    fuzz::require(!error, "a record is JSON");
    const auto lists_it = [&record](const records::LogDescription& log) {
        return log.name == record.log &&
               std::count(log.event_types.begin(), log.event_types.end(), record.event_type) > 0;
    };
    fuzz::require(std::any_of(logs.begin(), logs.end(), lists_it), "a record's type is listed");
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    log::configure(log::Level::error, log::Format::text);
    static std::array subjects{std::make_unique<Subject>("bender-pem735"),
                               std::make_unique<Subject>("camille-bauer-dm5000"),
                               std::make_unique<Subject>("camille-bauer-emmod201")};
    fuzz::Input input{data, size};
    auto& subject = *subjects.at(input.byte() % subjects.size());
    subject.config->backfill = input.byte() % 2 == 1;
    subject.link.input = &input;
    subject.link.registers.clear();

    const auto adapter = devices::make_adapter(*subject.config->profile);
    const auto logs = adapter->logs();
    records::Cursors cursors;
    for (int step = 0; step < 60 && !input.empty(); ++step) {
        const auto progress = adapter->read_logs(subject.meter, cursors);
        if (!progress) {
            adapter->restart_logs();
            continue;
        }
        for (const auto& record : progress->batch.records) {
            check(record, logs);
        }
        for (const auto& cursor : progress->batch.cursors) {
            cursors[cursor.first] = input.byte() == 0xFF ? std::string{input.text(input.byte() % 64)} : cursor.second;
        }
    }
    return 0;
}
