! henkit for Fortran 2008. Compile this file with your program, and link the library.
!
! The functions are those of henkit.h, which describes them, with these differences:
! - Arrays carry their own sizes, and text loses its trailing blanks.
! - A matrix has its dimensions in the opposite order: gains(input, output), inputs(scenario, input).
! - Positions, regions and the indices of the LP start at 1, and 0 stands for none.
! - henkit_free ends any handle.
module henkit
  use, intrinsic :: iso_c_binding
  implicit none
  private

  integer, parameter, public :: henkit_ok = 0, henkit_bad_call = 1, henkit_bad_input = 2, henkit_infeasible = 3, &
                                henkit_timed_out = 4, henkit_out_of_memory = 5, henkit_internal_error = 6, &
                                henkit_unsolved = 7
  integer, parameter, public :: henkit_parameters = 0, henkit_results = 1, henkit_manipulated = 2, &
                                henkit_controlled = 3
  integer, parameter, public :: henkit_relative_order = 0, henkit_opposing_effects = 1, henkit_decoupling_index = 2
  integer, parameter, public :: henkit_time_limit = 0, henkit_node_limit = 1, henkit_reverse_if_cheaper = 2, &
                                henkit_move_splits = 3
  !> Enough for any name.
  integer, parameter, public :: henkit_name_length = 256

  type :: handle
    type(c_ptr), private :: p = c_null_ptr
  end type
  type, public, extends(handle) :: henkit_network; end type
  type, public, extends(handle) :: henkit_builder; end type
  type, public, extends(handle) :: henkit_plan; end type
  type, public, extends(handle) :: henkit_workspace; end type
  type, public, extends(handle) :: henkit_optimizer; end type
  type, public, extends(handle) :: henkit_explicit_law; end type
  type, public, extends(handle) :: henkit_lp; end type

  type, public, bind(c) :: henkit_search
    real(c_double) :: objective, bound
    logical(c_bool) :: proved
  end type

  type, public, bind(c) :: henkit_optimum
    real(c_double) :: cost, bound
    logical(c_bool) :: proved, settled
  end type

  public :: henkit_version, henkit_api_level, henkit_message, henkit_effectiveness, henkit_free, henkit_find
  public :: henkit_network_load, henkit_network_parse, henkit_network_value, henkit_network_names
  public :: henkit_builder_create, henkit_builder_add, henkit_builder_number, henkit_builder_numbers
  public :: henkit_builder_points, henkit_builder_flag, henkit_builder_text, henkit_builder_names, henkit_network_build
  public :: henkit_plan_create, henkit_plan_inputs, henkit_plan_outputs, henkit_sweep
  public :: henkit_workspace_create, henkit_rate, henkit_gains
  public :: henkit_optimizer_create, henkit_optimizer_set, henkit_optimizer_limits
  public :: henkit_operate, henkit_operate_each, henkit_optimal_sweep
  public :: henkit_law_load, henkit_law_parse, henkit_law_inputs, henkit_law_outputs, henkit_law_ranges
  public :: henkit_law_evaluate, henkit_lp_create, henkit_lp_update, henkit_lp_size, henkit_lp_columns, henkit_lp_rows
  public :: henkit_law_loops, henkit_law_state_size, henkit_law_control
  public :: henkit_lp_matrix, henkit_lp_term, henkit_lp_solution
  public :: henkit_pair_split_range, henkit_pair_by_ssd, henkit_pair_by_structure

  integer, parameter :: dp = c_double, sz = c_size_t

  include 'henkit.inc'

contains

  ! ---- Text to and from C

  pure function ended(text)
    character(*), intent(in) :: text; character(len_trim(text) + 1, c_char) :: ended
    ended = trim(text) // c_null_char
  end function

  subroutine copy_text(p, text)
    type(c_ptr), intent(in) :: p; character(:), allocatable, intent(out) :: text
    character(kind=c_char), pointer :: letters(:)
    call c_f_pointer(p, letters, [strlen(p)])
    allocate (character(size(letters)) :: text)
    text = transfer(letters, text)
  end subroutine

  subroutine point_at(names, letters, pointers)
    character(*), intent(in) :: names(:); type(c_ptr), intent(out) :: pointers(:)
    character(kind=c_char), target, intent(out) :: letters(:, :)
    integer :: i
    do i = 1, size(names)
      letters(:len_trim(names(i)) + 1, i) = transfer(ended(names(i)), letters)
      pointers(i) = c_loc(letters(1, i))
    end do
  end subroutine

  subroutine copy_names(status, list, count, names)
    integer, intent(in) :: status; type(c_ptr), intent(in) :: list; integer(sz), intent(in) :: count
    character(henkit_name_length), allocatable, intent(out) :: names(:)
    type(c_ptr), pointer :: pointers(:); character(:), allocatable :: text; integer :: i
    allocate (names(merge(count, 0_sz, status == henkit_ok)))
    if (size(names) > 0) call c_f_pointer(list, pointers, [count])
    do i = 1, size(names)
      call copy_text(pointers(i), text)
      names(i) = text
    end do
  end subroutine

  integer function listed(ask, owner, names) result(status)
    procedure(lists) :: ask; type(c_ptr), intent(in) :: owner
    character(henkit_name_length), allocatable, intent(out) :: names(:)
    type(c_ptr) :: list; integer(sz) :: count
    status = ask(owner, list, count)
    call copy_names(status, list, count, names)
  end function

  !> The size of arrays that must have the same; if they do not, one that the library refuses.
  pure integer(sz) function shared(sizes)
    integer, intent(in) :: sizes(:)
    shared = merge(sizes(1), -1, all(sizes == sizes(1)))
  end function

  !> The size of a matrix, if its first dimension is the one expected.
  pure integer(sz) function cells(matrix, first)
    real(dp), intent(in) :: matrix(:, :); integer, intent(in) :: first
    cells = merge(size(matrix, kind=sz), -1_sz, size(matrix, 1) == first)
  end function

  ! ---- Versions, errors and handles

  function henkit_version() result(text)
    character(:), allocatable :: text
    call copy_text(c_version(), text)
  end function

  function henkit_message() result(text)
    character(:), allocatable :: text
    call copy_text(c_message(), text)
  end function

  subroutine henkit_free(it)
    class(handle), intent(inout) :: it
    select type (it)
    class is (henkit_network); call c_network_free(it%p)
    class is (henkit_builder); call c_builder_free(it%p)
    class is (henkit_plan); call c_plan_free(it%p)
    class is (henkit_workspace); call c_workspace_free(it%p)
    class is (henkit_optimizer); call c_optimizer_free(it%p)
    class is (henkit_explicit_law); call c_law_free(it%p)
    class is (henkit_lp); call c_lp_free(it%p)
    end select
    it%p = c_null_ptr
  end subroutine

  integer function henkit_effectiveness(arrangement, shells, ntu, ratio, effectiveness) result(status)
    character(*), intent(in) :: arrangement; integer, intent(in) :: shells
    real(dp), intent(in) :: ntu(:), ratio(:); real(dp), intent(out) :: effectiveness(:)
    status = c_effectiveness(ended(arrangement), shells, ntu, ratio, effectiveness, &
                             shared([size(ntu), size(ratio), size(effectiveness)]))
  end function

  ! ---- Networks

  integer function henkit_network_load(path, network) result(status)
    character(*), intent(in) :: path; type(henkit_network), intent(out) :: network
    status = c_network_load(ended(path), network%p)
  end function

  integer function henkit_network_parse(json, network) result(status)
    character(*), intent(in) :: json; type(henkit_network), intent(out) :: network
    status = c_network_parse(json, len(json, sz), network%p)
  end function

  integer function henkit_network_value(network, name, value) result(status)
    type(henkit_network), intent(in) :: network; character(*), intent(in) :: name; real(dp), intent(out) :: value
    status = c_network_value(network%p, ended(name), value)
  end function

  integer function henkit_network_names(network, which, names) result(status)
    type(henkit_network), intent(in) :: network; integer, intent(in) :: which
    character(henkit_name_length), allocatable, intent(out) :: names(:)
    type(c_ptr) :: list; integer(sz) :: count
    status = c_network_names(network%p, which, list, count)
    call copy_names(status, list, count, names)
  end function

  integer function henkit_find(names, name, position) result(status)
    character(*), intent(in) :: names(:), name; integer, intent(out) :: position
    character(kind=c_char), target :: letters(len(names) + 1, size(names)); type(c_ptr) :: list(size(names))
    integer(sz) :: at
    call point_at(names, letters, list)
    status = c_find(list, size(list, kind=sz), ended(name), at)
    position = merge(int(at) + 1, 0, status == henkit_ok)
  end function

  integer function henkit_builder_create(builder) result(status)
    type(henkit_builder), intent(out) :: builder
    status = c_builder_create(builder%p)
  end function

  integer function henkit_builder_add(builder, table, name) result(status)
    type(henkit_builder), intent(in) :: builder; character(*), intent(in) :: table, name
    status = c_builder_add(builder%p, ended(table), ended(name))
  end function

  integer function henkit_builder_number(builder, key, value) result(status)
    type(henkit_builder), intent(in) :: builder; character(*), intent(in) :: key; real(dp), intent(in) :: value
    status = c_builder_number(builder%p, ended(key), value)
  end function

  integer function henkit_builder_numbers(builder, key, values) result(status)
    type(henkit_builder), intent(in) :: builder; character(*), intent(in) :: key; real(dp), intent(in) :: values(:)
    status = c_builder_numbers(builder%p, ended(key), values, size(values, kind=sz))
  end function

  integer function henkit_builder_points(builder, key, temperatures, values) result(status)
    type(henkit_builder), intent(in) :: builder; character(*), intent(in) :: key
    real(dp), intent(in) :: temperatures(:), values(:)
    status = c_builder_points(builder%p, ended(key), temperatures, values, shared([size(temperatures), size(values)]))
  end function

  integer function henkit_builder_flag(builder, key, value) result(status)
    type(henkit_builder), intent(in) :: builder; character(*), intent(in) :: key; logical, intent(in) :: value
    status = c_builder_flag(builder%p, ended(key), logical(value, c_bool))
  end function

  integer function henkit_builder_text(builder, key, text) result(status)
    type(henkit_builder), intent(in) :: builder; character(*), intent(in) :: key, text
    status = c_builder_text(builder%p, ended(key), ended(text))
  end function

  integer function henkit_builder_names(builder, key, names) result(status)
    type(henkit_builder), intent(in) :: builder; character(*), intent(in) :: key, names(:)
    character(kind=c_char), target :: letters(len(names) + 1, size(names)); type(c_ptr) :: list(size(names))
    call point_at(names, letters, list)
    status = c_builder_names(builder%p, ended(key), list, size(list, kind=sz))
  end function

  integer function henkit_network_build(builder, network) result(status)
    type(henkit_builder), intent(in) :: builder; type(henkit_network), intent(out) :: network
    status = c_network_build(builder%p, network%p)
  end function

  ! ---- Rating

  integer function henkit_plan_create(network, inputs, outputs, plan) result(status)
    type(henkit_network), intent(in) :: network; character(*), intent(in) :: inputs(:), outputs(:)
    type(henkit_plan), intent(out) :: plan
    character(kind=c_char), target :: a(len(inputs) + 1, size(inputs)), b(len(outputs) + 1, size(outputs))
    type(c_ptr) :: first(size(inputs)), second(size(outputs))
    call point_at(inputs, a, first)
    call point_at(outputs, b, second)
    status = c_plan_create(network%p, first, size(first, kind=sz), second, size(second, kind=sz), plan%p)
  end function

  integer function henkit_plan_inputs(plan, names) result(status)
    type(henkit_plan), intent(in) :: plan; character(henkit_name_length), allocatable, intent(out) :: names(:)
    status = listed(c_plan_inputs, plan%p, names)
  end function

  integer function henkit_plan_outputs(plan, names) result(status)
    type(henkit_plan), intent(in) :: plan; character(henkit_name_length), allocatable, intent(out) :: names(:)
    status = listed(c_plan_outputs, plan%p, names)
  end function

  integer function henkit_sweep(plan, threads, inputs, outputs, ok) result(status)
    type(henkit_plan), intent(in) :: plan; integer, intent(in) :: threads; real(dp), intent(in) :: inputs(:, :)
    real(dp), intent(out) :: outputs(:, :); logical(c_bool), intent(out) :: ok(:)
    status = c_sweep(plan%p, threads, inputs, cells(inputs, size(ok)), outputs, cells(outputs, size(ok)), ok, &
                     size(ok, kind=sz))
  end function

  integer function henkit_workspace_create(plan, workspace) result(status)
    type(henkit_plan), intent(in) :: plan; type(henkit_workspace), intent(out) :: workspace
    status = c_workspace_create(plan%p, workspace%p)
  end function

  integer function henkit_rate(workspace, inputs, outputs) result(status)
    type(henkit_workspace), intent(in) :: workspace; real(dp), intent(in) :: inputs(:)
    real(dp), intent(out) :: outputs(:)
    status = c_rate(workspace%p, inputs, size(inputs, kind=sz), outputs, size(outputs, kind=sz))
  end function

  integer function henkit_gains(workspace, inputs, outputs, gains) result(status)
    type(henkit_workspace), intent(in) :: workspace; real(dp), intent(in) :: inputs(:)
    real(dp), intent(out) :: outputs(:), gains(:, :)
    status = c_gains(workspace%p, inputs, size(inputs, kind=sz), outputs, size(outputs, kind=sz), gains, &
                     cells(gains, size(inputs)))
  end function

  ! ---- Optimal operation

  integer function henkit_optimizer_create(plan, optimizer) result(status)
    type(henkit_plan), intent(in) :: plan; type(henkit_optimizer), intent(out) :: optimizer
    status = c_optimizer_create(plan%p, optimizer%p)
  end function

  integer function henkit_optimizer_set(optimizer, option, value) result(status)
    type(henkit_optimizer), intent(in) :: optimizer; integer, intent(in) :: option; real(dp), intent(in) :: value
    status = c_optimizer_set(optimizer%p, option, value)
  end function

  integer function henkit_optimizer_limits(optimizer, names) result(status)
    type(henkit_optimizer), intent(in) :: optimizer
    character(henkit_name_length), allocatable, intent(out) :: names(:)
    status = listed(c_optimizer_limits, optimizer%p, names)
  end function

  integer function henkit_operate(optimizer, inputs, outputs, prices, active, optimum) result(status)
    type(henkit_optimizer), intent(in) :: optimizer; real(dp), intent(in) :: inputs(:)
    real(dp), intent(out) :: outputs(:), prices(:); integer(c_int8_t), intent(out) :: active(:)
    type(henkit_optimum), intent(out) :: optimum
    status = c_operate(optimizer%p, inputs, size(inputs, kind=sz), outputs, size(outputs, kind=sz), prices, &
                       size(prices, kind=sz), active, size(active, kind=sz), optimum)
  end function

  integer function henkit_operate_each(optimizer, threads, inputs, outputs, prices, active, optima, statuses) &
      result(status)
    type(henkit_optimizer), intent(in) :: optimizer; integer, intent(in) :: threads
    real(dp), intent(in) :: inputs(:, :); real(dp), intent(out) :: outputs(:, :), prices(:, :)
    integer(c_int8_t), intent(out) :: active(:, :); type(henkit_optimum), intent(out) :: optima(:)
    integer, intent(out) :: statuses(:)
    integer :: n
    n = size(statuses)
    status = c_operate_each(optimizer%p, threads, inputs, cells(inputs, n), outputs, cells(outputs, n), &
                            prices, merge(0_sz, cells(prices, n), size(prices) == 0), active, &
                            merge(size(active, kind=sz), -1_sz, size(active) == 0 .or. size(active, 1) == n), &
                            optima, statuses, shared([n, size(optima)]))
  end function

  integer function henkit_optimal_sweep(optimizer, threads, inputs, outputs, statuses) result(status)
    type(henkit_optimizer), intent(in) :: optimizer; integer, intent(in) :: threads
    real(dp), intent(in) :: inputs(:, :); real(dp), intent(out) :: outputs(:, :); integer, intent(out) :: statuses(:)
    status = c_optimal_sweep(optimizer%p, threads, inputs, cells(inputs, size(statuses)), outputs, &
                             cells(outputs, size(statuses)), statuses, size(statuses, kind=sz))
  end function

  integer function henkit_law_load(path, law) result(status)
    character(*), intent(in) :: path; type(henkit_explicit_law), intent(out) :: law
    status = c_law_load(ended(path), law%p)
  end function

  integer function henkit_law_parse(json, law) result(status)
    character(*), intent(in) :: json; type(henkit_explicit_law), intent(out) :: law
    status = c_law_parse(json, len(json, sz), law%p)
  end function

  integer function henkit_law_inputs(law, names) result(status)
    type(henkit_explicit_law), intent(in) :: law; character(henkit_name_length), allocatable, intent(out) :: names(:)
    status = listed(c_law_inputs, law%p, names)
  end function

  integer function henkit_law_outputs(law, names) result(status)
    type(henkit_explicit_law), intent(in) :: law; character(henkit_name_length), allocatable, intent(out) :: names(:)
    status = listed(c_law_outputs, law%p, names)
  end function

  integer function henkit_law_ranges(law, low, high) result(status)
    type(henkit_explicit_law), intent(in) :: law; real(dp), intent(out) :: low(:), high(:)
    status = c_law_ranges(law%p, low, high, shared([size(low), size(high)]))
  end function

  integer function henkit_law_evaluate(law, inputs, outputs, region) result(status)
    type(henkit_explicit_law), intent(in) :: law; real(dp), intent(in) :: inputs(:)
    real(dp), intent(out) :: outputs(:); integer, intent(out) :: region
    status = c_law_evaluate(law%p, inputs, size(inputs, kind=sz), outputs, size(outputs, kind=sz), region)
    region = merge(region + 1, 0, status == henkit_ok)
  end function

  integer function henkit_law_loops(law, names) result(status)
    type(henkit_explicit_law), intent(in) :: law; character(henkit_name_length), allocatable, intent(out) :: names(:)
    status = listed(c_law_loops, law%p, names)
  end function

  integer function henkit_law_state_size(law, count) result(status)
    type(henkit_explicit_law), intent(in) :: law; integer, intent(out) :: count
    integer(sz) :: found
    found = 0
    status = c_law_state_size(law%p, found)
    count = int(found)
  end function

  integer function henkit_law_control(law, inputs, measured, elapsed, state, outputs, region) result(status)
    type(henkit_explicit_law), intent(in) :: law; real(dp), intent(in) :: inputs(:), measured(:), elapsed
    real(dp), intent(inout) :: state(:); real(dp), intent(out) :: outputs(:); integer, intent(out) :: region
    status = c_law_control(law%p, inputs, size(inputs, kind=sz), measured, size(measured, kind=sz), elapsed, &
                           state, size(state, kind=sz), outputs, size(outputs, kind=sz), region)
    region = merge(region + 1, 0, status == henkit_ok)
  end function

  integer function henkit_lp_create(plan, lp) result(status)
    type(henkit_plan), intent(in) :: plan; type(henkit_lp), intent(out) :: lp
    status = c_lp_create(plan%p, lp%p)
  end function

  integer function henkit_lp_update(lp, inputs) result(status)
    type(henkit_lp), intent(in) :: lp; real(dp), intent(in) :: inputs(:)
    status = c_lp_update(lp%p, inputs, size(inputs, kind=sz))
  end function

  integer function henkit_lp_size(lp, rows, columns, entries) result(status)
    type(henkit_lp), intent(in) :: lp; integer, intent(out) :: rows, columns, entries
    integer(sz) :: sizes(3)
    sizes = 0
    status = c_lp_size(lp%p, sizes(1), sizes(2), sizes(3))
    rows = int(sizes(1)); columns = int(sizes(2)); entries = int(sizes(3))
  end function

  integer function henkit_lp_columns(lp, cost, lower, upper) result(status)
    type(henkit_lp), intent(in) :: lp; real(dp), intent(out) :: cost(:), lower(:), upper(:)
    status = c_lp_columns(lp%p, cost, lower, upper, shared([size(cost), size(lower), size(upper)]))
  end function

  integer function henkit_lp_rows(lp, lower, upper) result(status)
    type(henkit_lp), intent(in) :: lp; real(dp), intent(out) :: lower(:), upper(:)
    status = c_lp_rows(lp%p, lower, upper, shared([size(lower), size(upper)]))
  end function

  integer function henkit_lp_matrix(lp, starts, rows, values) result(status)
    type(henkit_lp), intent(in) :: lp; integer, intent(out) :: starts(:), rows(:); real(dp), intent(out) :: values(:)
    status = c_lp_matrix(lp%p, starts, size(starts, kind=sz), rows, values, shared([size(rows), size(values)]))
    if (status == henkit_ok) starts = starts + 1
    if (status == henkit_ok) rows = rows + 1
  end function

  integer function henkit_lp_term(lp, name, column, factor) result(status)
    type(henkit_lp), intent(in) :: lp; character(*), intent(in) :: name
    integer, intent(out) :: column; real(dp), intent(out) :: factor
    status = c_lp_term(lp%p, ended(name), column, factor)
    column = column + 1
  end function

  integer function henkit_lp_solution(lp, x, outputs) result(status)
    type(henkit_lp), intent(in) :: lp; real(dp), intent(in) :: x(:); real(dp), intent(out) :: outputs(:)
    status = c_lp_solution(lp%p, x, size(x, kind=sz), outputs, size(outputs, kind=sz))
  end function

  ! ---- Pairing

  integer function henkit_pair_split_range(table, orders, seconds, primaries, secondaries, search) result(status)
    integer(c_int8_t), intent(in) :: table(:, :); real(dp), intent(in) :: orders(:, :), seconds
    integer, intent(out) :: primaries(:), secondaries(:); type(henkit_search), intent(out) :: search
    status = c_pair_split_range(table, size(table, 2, sz), size(table, 1, sz), orders, cells(orders, size(table, 1)), &
                                seconds, primaries, secondaries, shared([size(primaries), size(secondaries)]), search)
    primaries = merge(primaries + 1, 0, status == henkit_ok)
    secondaries = merge(secondaries + 1, 0, status == henkit_ok)
  end function

  integer function henkit_pair_by_ssd(g, d, rga_low, rga_high, seconds, paired, search) result(status)
    real(dp), intent(in) :: g(:, :), d(:, :), rga_low, rga_high, seconds
    integer, intent(out) :: paired(:); type(henkit_search), intent(out) :: search
    status = c_pair_by_ssd(g, shared([size(g, 2), size(d, 2)]), size(g, 1, sz), d, size(d, kind=sz), rga_low, &
                           rga_high, seconds, paired, size(paired, kind=sz), search)
    paired = merge(paired + 1, 0, status == henkit_ok)
  end function

  integer function henkit_pair_by_structure(plan, priority, scores, seconds, paired, search) result(status)
    type(henkit_plan), intent(in) :: plan; integer, intent(in) :: priority(:); real(dp), intent(in) :: seconds
    real(dp), intent(out) :: scores(:); integer, intent(out) :: paired(:); type(henkit_search), intent(out) :: search
    status = c_pair_by_structure(plan%p, priority, scores, shared([size(priority), size(scores)]), seconds, paired, &
                                 size(paired, kind=sz), search)
    paired = merge(paired + 1, 0, status == henkit_ok)
  end function

end module henkit
