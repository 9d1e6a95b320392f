#include "simulator/families/dm5000.hpp"
#include "simulator/families/emmod201.hpp"
#include "simulator/families/pem735.hpp"
#include "simulator/families/umg96.hpp"

namespace m2m::simulator {

std::unique_ptr<Family> make_family(Meter& meter) {
    const auto& profile = meter.profile();
    switch (profile.adapter) {
        case profile::AdapterKind::pem735:
            return std::make_unique<Pem735>(meter);
        case profile::AdapterKind::dm5000:
            return std::make_unique<Dm5000>(meter);
        case profile::AdapterKind::emmod201:
            return std::make_unique<Emmod201>(meter);
        case profile::AdapterKind::sunspec:
        case profile::AdapterKind::none:
            break;
    }
    if (profile.vendor == "Janitza" && profile.model.starts_with("UMG 96")) {
        return std::make_unique<Umg96>(meter);
    }
    return std::make_unique<Family>(meter);
}

}  // namespace m2m::simulator
