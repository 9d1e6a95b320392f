#pragma once

#include <map>
#include <memory>
#include <unordered_map>

#include "profile/layout.hpp"
#include "simulator/load/quantity.hpp"
#include "simulator/meter/registers.hpp"

namespace m2m::simulator {

/// A run of registers, and where its content comes from.
struct Slot {
    enum class Role : std::uint8_t { stored, measured, counter, remainder, extreme, extreme_time, clock };

    Span span;
    const profile::Point* point = nullptr;
    Role role = Role::stored;
    Meaning meaning;
    const Slot* owner = nullptr;  ///< the counter of a remainder, the extreme of a time
};

/// A profile's layout seen from the meter's side: by address. Immutable, and shared by meters with the same set-up.
class RegisterMap {
public:
    RegisterMap(std::shared_ptr<const profile::Profile> profile, const profile::Setup& setup);
    RegisterMap(const RegisterMap&) = delete;
    RegisterMap& operator=(const RegisterMap&) = delete;

    const profile::Layout& layout() const { return layout_; }

    /// In the order of their addresses.
    const std::vector<Slot>& slots() const { return slots_; }
    /// Includes every slot that overlaps the span and is not stored; may include a few before it.
    std::span<const Slot> near(const Span& span) const;
    /// Null for a sum, and for a name that is no point.
    const Slot* find(std::string_view point) const;

    const std::vector<const Slot*>& counters() const { return counters_; }
    /// The extremes that can change from one moment to the next.
    const std::vector<const Slot*>& quick_extremes() const { return quick_extremes_; }

private:
    void link_slots();

    profile::Layout layout_;
    std::vector<Slot> slots_;
    std::unordered_map<std::string_view, Slot*> by_name_;
    std::vector<const Slot*> counters_;
    std::vector<const Slot*> quick_extremes_;
};

class RegisterMaps {
public:
    std::shared_ptr<const RegisterMap> get(const std::shared_ptr<const profile::Profile>& profile,
                                           const profile::Setup& setup);

private:
    std::map<std::pair<const profile::Profile*, std::string>, std::weak_ptr<const RegisterMap>> maps_;
};

}  // namespace m2m::simulator
