-- On a testbed, a request waits for the latency that its viewer's trace has at the moment.

core.register_action("wait", { "http-req" }, function(txn)
  core.msleep(txn:get_var("txn.latency_ms"))
end)
