#include "devices/adapter.hpp"

namespace m2m::devices {

std::unique_ptr<Adapter> make_adapter(const profile::Profile& profile) {
    switch (profile.adapter) {
        case profile::AdapterKind::pem735:
            return make_pem735_adapter();
        case profile::AdapterKind::dm5000:
            return make_dm5000_adapter();
        case profile::AdapterKind::emmod201:
            return make_emmod201_adapter();
        case profile::AdapterKind::none:
            break;
    }
    return std::make_unique<Adapter>();
}

}  // namespace m2m::devices
