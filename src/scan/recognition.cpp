#include "scan/recognition.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <optional>

#include "base/text.hpp"

// Addresses are those on the wire, from the meters' manuals. They are not taken from the profiles, because telling
// meters apart rests on registers that the profiles leave out, and must not change with a user's overrides.
namespace m2m::scan {
namespace {

bool is_refused(const modbus::Fault& fault) {
    return fault.kind == modbus::FaultKind::refused;
}

/// Holding registers as they were read, high word first.
class Block {
public:
    Block(std::uint16_t address, modbus::Result<modbus::Words> words) : address_(address), words_(std::move(words)) {}

    explicit operator bool() const { return static_cast<bool>(words_); }
    bool refused() const { return !words_ && is_refused(words_.fault()); }

    std::uint16_t u16(int address) const { return words_->at(address - address_); }
    std::uint32_t u32(int address) const { return std::uint32_t{u16(address)} << 16U | u16(address + 1); }
    std::int32_t i32(int address) const { return static_cast<std::int32_t>(u32(address)); }
    double f32(int address) const { return std::bit_cast<float>(u32(address)); }

private:
    std::uint16_t address_;
    modbus::Result<modbus::Words> words_;
};

/// Repeats a failed request once, so that one lost reply does not make the unit look like another model.
struct AnsweringUnit {
    modbus::Link& link;
    modbus::Unit unit;

    template <typename Ask>
    static auto twice(Ask ask) {
        auto result = ask();
        return result || is_refused(result.fault()) ? result : ask();
    }

    Block read(std::uint16_t address, std::uint32_t count) const {
        return {address, twice([&] { return link.read(unit, {Table::holding, address, count}); })};
    }
    modbus::Result<modbus::Bytes> server_id() const {
        return twice([&] { return link.report_server_id(unit); });
    }
};

bool within(double number, double min, double max) {
    return min <= number && number <= max;
}

bool is_mains_frequency(double hertz) {
    return within(hertz, 45, 65);
}

bool floats_within(const Block& block, int first, int last, double min, double max) {
    for (int address = first; address <= last; address += 2) {
        // NaN is how a meter says that it cannot tell just now.
        if (block.f32(address) < min || block.f32(address) > max) {
            return false;
        }
    }
    return true;
}

FoundUnit umg96_pa(const AnsweringUnit& meter) {
    const Block billing_counters = meter.read(6444, 8);
    if (billing_counters) {
        return {meter.unit.id, "janitza-umg96-pa-mid", "Janitza UMG 96-PA-MID"};
    }
    FoundUnit found{meter.unit.id, "janitza-umg96-pa", "Janitza UMG 96-PA"};
    if (!billing_counters.refused()) {
        found.notes.emplace_back(R"(It did not answer at 6444. If its label says MID, use "janitza-umg96-pa-mid".)");
    }
    return found;
}

/// Both models have six voltages at 1000 and the family's block at 19000. After the voltages they differ: in where
/// the power factors, the frequency and the rotation field are.
std::optional<FoundUnit> as_janitza(const AnsweringUnit& meter) {
    const Block live = meter.read(1000, 90);
    if (!live || !floats_within(live, 1000, 1010, 0, 1e7) || !meter.read(19000, 2)) {
        return std::nullopt;
    }
    constexpr double unity = 1.01;
    const FoundUnit s2{meter.unit.id, "janitza-umg96-s2", "Janitza UMG 96-S2"};
    const bool like_s2 = floats_within(live, 1012, 1018, -unity, unity) && within(live.i32(1088), -1, 1);
    if (like_s2 && is_mains_frequency(live.f32(1086))) {
        return s2;
    }
    const Block more = meter.read(1226, 24);
    const bool like_pa =
        more && floats_within(live, 1044, 1050, -unity, unity) && floats_within(more, 1248, 1248, -1, 1);
    if (like_pa && is_mains_frequency(more.f32(1226))) {
        return umg96_pa(meter);
    }

    // Without voltage only the counters' addresses show the model, and only if the device refuses other addresses.
    if (!meter.read(65000, 2).refused()) {
        return std::nullopt;
    }
    const Block pa_counters = meter.read(6000, 4);
    std::optional<FoundUnit> found;
    if (like_pa && pa_counters && !(more.f32(1226) > 0)) {
        found = umg96_pa(meter);
    } else if (like_s2 && pa_counters.refused() && !(live.f32(1086) > 0) && meter.read(3000, 4)) {
        found = s2;
    }
    if (found) {
        found->notes.emplace_back("It measures no voltage, so only its addresses told the model. Check its label.");
    }
    return found;
}

std::optional<FoundUnit> as_emmod201(const AnsweringUnit& meter) {
    const Block name = meter.read(409, 3);
    if (!name) {
        return std::nullopt;
    }
    // The manual does not say which byte of a register comes first.
    for (const int first_shift : {0, 8}) {
        std::string model;
        for (const int address : {409, 410}) {
            model += static_cast<char>(name.u16(address) >> first_shift);
            model += static_cast<char>(name.u16(address) >> (8 - first_shift));
        }
        if (model == "A210" || model == "A220" || model == "A230") {
            return FoundUnit{meter.unit.id, "camille-bauer-emmod201", "Camille Bauer " + model};
        }
    }
    return std::nullopt;
}

/// Its manual lists no model name, so the set-up registers must all lie in their ranges.
std::optional<FoundUnit> as_pem735(const AnsweringUnit& meter) {
    const Block setup = meter.read(7000, 30);
    if (!setup || !within(setup.u32(7000), 1, 1e6) || !within(setup.u32(7002), 1, 690) ||
        !within(setup.u32(7004), 1, 30000) || !within(setup.u32(7006), 1, 5) || setup.u16(7016) > 2 ||
        setup.u16(7018) > 1 || !within(setup.u16(7028), 2, 63) || setup.u16(7029) > 1) {
        return std::nullopt;
    }
    const Block live = meter.read(56, 2);
    if (!live || (live.f32(56) > 0 && !within(live.f32(56), 40, 70))) {
        return std::nullopt;
    }
    return FoundUnit{meter.unit.id,
                     "bender-pem735",
                     "Bender PEM735",
                     {R"(Its logs carry local time. Add the zone of its clock, such as time_zone = "Europe/Berlin".)"}};
}

FoundUnit by_server_id(const AnsweringUnit& meter) {
    const auto id = meter.server_id();
    if (id && id->size() == 3 && (*id)[0] == 0x10 && (*id)[1] == 0xFF) {
        return {meter.unit.id,
                "camille-bauer-dm5000",
                "Camille Bauer SINEAX DM5000",
                {R"(Its wiring cannot be read. Add a wiring key unless it is "four_wire_unbalanced".)"}};
    }
    FoundUnit unknown{meter.unit.id, "", "unknown device"};
    if (id && !id->empty()) {
        const auto shown = std::span(*id).first(std::min<std::size_t>(id->size(), 24));
        unknown.notes.push_back(fmt::format("Function 17 gives {}.", to_hex(shown)));
    }
    return unknown;
}

}  // namespace

modbus::Result<> probe_unit(modbus::Link& link, modbus::Unit unit) {
    const auto answer = link.read(unit, {Table::holding, 0, 2});
    if (answer || is_refused(answer.fault())) {
        return modbus::Done{};
    }
    return answer.fault();
}

FoundUnit recognize(modbus::Link& link, modbus::Unit unit) {
    const AnsweringUnit meter{link, unit};
    // Function 17 goes last, since some devices ignore a function that they lack, which costs a timeout.
    for (const auto candidate : {as_emmod201, as_janitza, as_pem735}) {
        if (auto found = candidate(meter)) {
            return *found;
        }
    }
    return by_server_id(meter);
}

}  // namespace m2m::scan
