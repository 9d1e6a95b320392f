#include "base/problems.hpp"

#include "base/log.hpp"

namespace m2m {

void Problems::raise(Problem problem) {
    for (auto& known : all_) {
        if (known.code == problem.code && known.subject == problem.subject) {
            known.message = std::move(problem.message);
            return;
        }
    }
    log::warning("{}: {}", owner_, problem.message);
    all_.push_back(std::move(problem));
}

void Problems::clear(std::string_view code, std::string_view subject) {
    std::erase_if(all_, [&](const Problem& each) { return each.code == code && each.subject == subject; });
}

void Problems::clear_all(std::string_view code) {
    std::erase_if(all_, [&](const Problem& each) { return each.code == code; });
}

}  // namespace m2m
