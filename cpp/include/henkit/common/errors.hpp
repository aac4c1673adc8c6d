#pragma once

#include <stdexcept>
#include <string>
#include <utility>

namespace henkit {

/// Input that cannot be used. The place is a key path such as "hot.H1.mcp", or empty.
class InputError : public std::invalid_argument {
  public:
    InputError(std::string place, std::string cause)
        : std::invalid_argument(place.empty() ? cause : place + ": " + cause),
          place_(std::move(place)),
          cause_(std::move(cause)) {}

    const std::string& place() const { return place_; }
    const std::string& cause() const { return cause_; }

  private:
    std::string place_, cause_;
};

/// Good input on which a solver failed, in double precision.
class Unsolved : public InputError {
  public:
    explicit Unsolved(std::string cause) : InputError("", std::move(cause)) {}
};

/// The shortest text that reads back as the same number, for messages.
std::string number_text(double value);

}  // namespace henkit
