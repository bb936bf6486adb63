// The two roles of a run, whatever its protocol.
#pragma once

#include "dppsi/channel.hpp"
#include "protocol/privacy/classes.hpp"
#include "protocol/result/last_stage.hpp"

namespace dppsi {

class SenderRole {
 public:
  virtual ~SenderRole() = default;

  virtual Party& party() = 0;
  virtual const Classes* classes() const { return nullptr; }  // of a party that measures
  virtual SenderReport run(Source& source, Channel& channel) = 0;
};

class ReceiverRole {
 public:
  virtual ~ReceiverRole() = default;

  virtual Party& party() = 0;
  virtual const Classes* classes() const { return nullptr; }  // of a party that measures
  virtual ReceiverReport run(Source& source, Channel& channel, const Deliver& deliver) = 0;
};

}  // namespace dppsi
