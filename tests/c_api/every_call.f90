! Calls each function of the Fortran module, and prints what tests/c_api/test_embedding.py compares.
program every_call
  use, intrinsic :: iso_c_binding, only: dp => c_double, c_bool, c_int8_t
  use henkit
  implicit none
  type(henkit_builder) :: builder
  type(henkit_network) :: network
  type(henkit_plan) :: plan
  type(henkit_workspace) :: workspace
  type(henkit_explicit_law) :: law
  type(henkit_optimizer) :: optimizer
  type(henkit_optimum) :: optimum, optima(3)
  type(henkit_lp) :: lp
  type(henkit_search) :: search
  character(henkit_name_length), allocatable :: inputs(:), outputs(:)
  real(dp), allocatable :: cost(:), lower(:), upper(:), values(:), settings(:)
  integer, allocatable :: starts(:), pattern(:)
  real(dp) :: x(3), y(3, 4), wrong(4, 3), z(4), one, prices(3), all_prices(3, 3)
  integer(c_int8_t) :: active(6), no_active(3, 0)
  logical(c_bool) :: ok(3)
  integer :: i, rows, columns, entries, first(4), second(2)

  print *, 'version ', henkit_version(), henkit_api_level()
  call check(henkit_effectiveness('shell_and_tube', 2, [1.0_dp], [0.5_dp], x(:1)))
  print *, 'effectiveness', x(1)
  call check(henkit_network_parse('{"hot": {"H": {"supply": 7, "mcp": 1, "path": []}}}', network))
  call check(henkit_network_value(network, 'H.outlet  ', one))
  print *, 'parsed', one
  call henkit_free(network)
  call check(henkit_builder_create(builder))
  call check(henkit_builder_add(builder, 'cold', 'C'))
  call check(henkit_builder_number(builder, 'supply', 3.0_dp))
  call check(henkit_builder_text(builder, 'mcp', 'inf'))
  call check(henkit_builder_numbers(builder, 'target', [4.0_dp, 5.0_dp]))
  call check(henkit_builder_names(builder, 'path', [character ::]))
  call check(henkit_network_build(builder, network))
  call check(henkit_network_value(network, 'C.target_high', one))
  print *, 'built', one
  call check(henkit_builder_add(builder, 'hot', 'H'))
  call check(henkit_builder_text(builder, 'supply', '212 F'))
  call check(henkit_builder_number(builder, 'target', 40.0_dp))
  call check(henkit_builder_number(builder, 'flow', 2.0_dp))
  call check(henkit_builder_points(builder, 'cp', [0.0_dp, 100.0_dp], [2.0_dp, 3.0_dp]))
  call check(henkit_builder_names(builder, 'path', ['CU']))
  call check(henkit_builder_add(builder, 'coolers', 'CU'))
  call check(henkit_builder_flag(builder, 'holds_target', .true.))
  call henkit_free(network)
  call check(henkit_network_build(builder, network))
  call check(henkit_network_value(network, 'cost', one))
  print *, 'held', one
  call henkit_free(builder)
  call henkit_free(network)
  call henkit_free(network)

  call check(henkit_network_load('four_streams.json', network))
  call check(henkit_plan_create(network, ['*.ua'], ['*.outlet'], plan))
  call check(henkit_plan_inputs(plan, inputs))
  call check(henkit_plan_outputs(plan, outputs))
  call check(henkit_find(outputs, 'C1.outlet', i))
  print *, 'names ', trim(inputs(3)), i
  call check(henkit_workspace_create(plan, workspace))
  x = [70, 40, 30]
  call check(henkit_gains(workspace, x, z, y))
  print *, 'gains', y
  call check(henkit_rate(workspace, x, z))
  print *, 'rate', z
  call check(henkit_sweep(plan, 1, spread(x, 1, 3), y, ok))
  print *, 'sweep', y(2, :)
  print *, 'transposed', henkit_gains(workspace, x, z, wrong)
  i = henkit_rate(workspace, -x, z)
  print *, 'refused', i, henkit_message()
  call henkit_free(workspace)

  call check(henkit_optimizer_create(plan, optimizer))
  call check(henkit_optimizer_set(optimizer, henkit_node_limit, 100.0_dp))
  call check(henkit_optimizer_limits(optimizer, inputs))
  call check(henkit_operate(optimizer, x, z, prices, active, optimum))
  print *, 'operate', optimum%cost, optimum%proved, prices, (trim(inputs(i)) // ' ', i=1, 2), active
  call check(henkit_operate_each(optimizer, 2, spread(x, 1, 3), y, all_prices, no_active, optima, first(:3)))
  print *, 'each', first(:3), optima(3)%bound, optima(3)%settled, all_prices(2, :)
  call check(henkit_optimal_sweep(optimizer, 1, spread(x, 1, 3), y, first(:3)))
  print *, 'optimal', first(:3), y(2, :)
  call henkit_free(optimizer)

  call check(henkit_lp_create(plan, lp))
  call check(henkit_lp_update(lp, x))
  call check(henkit_lp_size(lp, rows, columns, entries))
  allocate (cost(columns), lower(columns), upper(columns), starts(columns + 1), pattern(entries), values(entries))
  call check(henkit_lp_rows(lp, lower(:rows), upper(:rows)))
  call check(henkit_lp_columns(lp, cost, lower, upper))
  call check(henkit_lp_matrix(lp, starts, pattern, values))
  call check(henkit_lp_term(lp, 'HU1.duty', i, one))
  print *, 'lp', starts(1), starts(columns + 1) - entries, minval(pattern), maxval(pattern) - rows, &
    i - maxloc(cost, 1), henkit_lp_solution(lp, lower, z)
  call henkit_free(lp)
  call henkit_free(plan)

  call check(henkit_network_names(network, henkit_manipulated, inputs))
  call check(henkit_network_names(network, henkit_controlled, outputs))
  call check(henkit_plan_create(network, inputs, outputs, plan))
  call check(henkit_pair_by_structure(plan, [henkit_relative_order], x(:1), 9.0_dp, first, search))
  print *, 'structure', first, nint(x(1))
  call check(henkit_pair_split_range(reshape(int([0, 0, -1, 0, 1, 0], c_int8_t), [3, 2]), &
                                     reshape([1, 2, 3, 3, 1, 2] * 1.0_dp, [3, 2]), 9.0_dp, first(:2), second, search))
  print *, 'split_range', first(:2), second, search%proved
  call check(henkit_pair_by_ssd(reshape([1, 2, 3, 3, 1, 2] * 1.0_dp, [3, 2]), reshape([1.0_dp, 0.5_dp], [1, 2]), &
                                0.5_dp, 4.0_dp, 9.0_dp, second, search))
  print *, 'ssd', second, search%objective
  call henkit_free(plan)
  call henkit_free(network)

  print *, 'no_law', henkit_law_parse('{}', law)
  call check(henkit_law_load('loop.law', law))
  call check(henkit_law_inputs(law, inputs))
  call check(henkit_law_outputs(law, outputs))
  call check(henkit_law_ranges(law, x(:1), z(:1)))
  allocate (settings(size(outputs)))
  call check(henkit_law_evaluate(law, z(:1), settings, i))
  call check(henkit_law_loops(law, inputs))
  call check(henkit_law_state_size(law, i))
  call check(henkit_law_control(law, z(:1), z(:size(inputs)), 1d0, x(:i), settings, i))
  print *, 'law', x(1), i, settings(size(settings))
  call henkit_free(law)

contains

  subroutine check(status)
    integer, intent(in) :: status
    if (status == henkit_ok) return
    print *, henkit_message()
    error stop 1
  end subroutine

end program every_call
