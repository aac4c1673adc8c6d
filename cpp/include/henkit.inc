  ! The C functions, for henkit.f90 alone.

  abstract interface
    type(c_ptr) function gives_text() bind(c); import
    end function
    subroutine frees(p) bind(c); import
      type(c_ptr), value :: p
    end subroutine
    integer(c_int) function derives(p, made) bind(c); import
      type(c_ptr), value :: p; type(c_ptr) :: made
    end function
    integer(c_int) function loads(path, made) bind(c); import
      character(kind=c_char) :: path(*); type(c_ptr) :: made
    end function
    integer(c_int) function parses(json, n, made) bind(c); import
      character(kind=c_char) :: json(*); integer(sz), value :: n; type(c_ptr) :: made
    end function
    integer(c_int) function lists(p, names, n) bind(c); import
      type(c_ptr), value :: p; type(c_ptr) :: names; integer(sz) :: n
    end function
    integer(c_int) function takes_texts(p, a, b) bind(c); import
      type(c_ptr), value :: p; character(kind=c_char) :: a(*), b(*)
    end function
    integer(c_int) function bounds(p, low, high, n) bind(c); import
      type(c_ptr), value :: p; real(dp) :: low(*), high(*); integer(sz), value :: n
    end function
    integer(c_int) function maps(p, x, n, y, m) bind(c); import
      type(c_ptr), value :: p; real(dp) :: x(*), y(*); integer(sz), value :: n, m
    end function
  end interface

  procedure(gives_text), bind(c, name='henkit_version') :: c_version
  procedure(gives_text), bind(c, name='henkit_message') :: c_message
  procedure(frees), bind(c, name='henkit_network_free') :: c_network_free
  procedure(frees), bind(c, name='henkit_builder_free') :: c_builder_free
  procedure(frees), bind(c, name='henkit_plan_free') :: c_plan_free
  procedure(frees), bind(c, name='henkit_workspace_free') :: c_workspace_free
  procedure(frees), bind(c, name='henkit_optimizer_free') :: c_optimizer_free
  procedure(frees), bind(c, name='henkit_law_free') :: c_law_free
  procedure(frees), bind(c, name='henkit_lp_free') :: c_lp_free
  procedure(derives), bind(c, name='henkit_network_build') :: c_network_build
  procedure(derives), bind(c, name='henkit_workspace_create') :: c_workspace_create
  procedure(derives), bind(c, name='henkit_optimizer_create') :: c_optimizer_create
  procedure(derives), bind(c, name='henkit_lp_create') :: c_lp_create
  procedure(loads), bind(c, name='henkit_network_load') :: c_network_load
  procedure(loads), bind(c, name='henkit_law_load') :: c_law_load
  procedure(parses), bind(c, name='henkit_network_parse') :: c_network_parse
  procedure(parses), bind(c, name='henkit_law_parse') :: c_law_parse
  procedure(lists), bind(c, name='henkit_plan_inputs') :: c_plan_inputs
  procedure(lists), bind(c, name='henkit_plan_outputs') :: c_plan_outputs
  procedure(lists), bind(c, name='henkit_optimizer_limits') :: c_optimizer_limits
  procedure(lists), bind(c, name='henkit_law_inputs') :: c_law_inputs
  procedure(lists), bind(c, name='henkit_law_outputs') :: c_law_outputs
  procedure(lists), bind(c, name='henkit_law_loops') :: c_law_loops
  procedure(takes_texts), bind(c, name='henkit_builder_add') :: c_builder_add
  procedure(takes_texts), bind(c, name='henkit_builder_text') :: c_builder_text
  procedure(bounds), bind(c, name='henkit_law_ranges') :: c_law_ranges
  procedure(bounds), bind(c, name='henkit_lp_rows') :: c_lp_rows
  procedure(maps), bind(c, name='henkit_rate') :: c_rate
  procedure(maps), bind(c, name='henkit_lp_solution') :: c_lp_solution

  interface
    integer(c_int) function henkit_api_level() bind(c); import
    end function
    integer(sz) function strlen(p) bind(c); import
      type(c_ptr), value :: p
    end function
    integer(c_int) function c_effectiveness(kind, shells, x, r, y, n) bind(c, name='henkit_effectiveness'); import
      character(kind=c_char) :: kind(*); integer(c_int), value :: shells; real(dp) :: x(*), r(*), y(*)
      integer(sz), value :: n
    end function
    integer(c_int) function c_network_value(p, name, x) bind(c, name='henkit_network_value'); import
      type(c_ptr), value :: p; character(kind=c_char) :: name(*); real(dp) :: x
    end function
    integer(c_int) function c_network_names(p, which, names, n) bind(c, name='henkit_network_names'); import
      type(c_ptr), value :: p; integer(c_int), value :: which; type(c_ptr) :: names; integer(sz) :: n
    end function
    integer(c_int) function c_find(names, n, name, at) bind(c, name='henkit_find'); import
      type(c_ptr) :: names(*); integer(sz), value :: n; character(kind=c_char) :: name(*); integer(sz) :: at
    end function
    integer(c_int) function c_builder_create(made) bind(c, name='henkit_builder_create'); import
      type(c_ptr) :: made
    end function
    integer(c_int) function c_builder_number(p, key, x) bind(c, name='henkit_builder_number'); import
      type(c_ptr), value :: p; character(kind=c_char) :: key(*); real(dp), value :: x
    end function
    integer(c_int) function c_builder_numbers(p, key, x, n) bind(c, name='henkit_builder_numbers'); import
      type(c_ptr), value :: p; character(kind=c_char) :: key(*); real(dp) :: x(*); integer(sz), value :: n
    end function
    integer(c_int) function c_builder_points(p, key, t, x, n) bind(c, name='henkit_builder_points'); import
      type(c_ptr), value :: p; character(kind=c_char) :: key(*); real(dp) :: t(*), x(*); integer(sz), value :: n
    end function
    integer(c_int) function c_builder_flag(p, key, x) bind(c, name='henkit_builder_flag'); import
      type(c_ptr), value :: p; character(kind=c_char) :: key(*); logical(c_bool), value :: x
    end function
    integer(c_int) function c_builder_names(p, key, names, n) bind(c, name='henkit_builder_names'); import
      type(c_ptr), value :: p; character(kind=c_char) :: key(*); type(c_ptr) :: names(*); integer(sz), value :: n
    end function
    integer(c_int) function c_plan_create(p, a, n, b, m, made) bind(c, name='henkit_plan_create'); import
      type(c_ptr), value :: p; type(c_ptr) :: a(*), b(*), made; integer(sz), value :: n, m
    end function
    integer(c_int) function c_sweep(p, threads, x, n, y, m, ok, k) bind(c, name='henkit_sweep'); import
      type(c_ptr), value :: p; integer(c_int), value :: threads; real(dp) :: x(*), y(*); integer(sz), value :: n, m, k
      logical(c_bool) :: ok(*)
    end function
    integer(c_int) function c_gains(p, x, n, y, m, g, k) bind(c, name='henkit_gains'); import
      type(c_ptr), value :: p; real(dp) :: x(*), y(*), g(*); integer(sz), value :: n, m, k
    end function
    integer(c_int) function c_optimizer_set(p, option, x) bind(c, name='henkit_optimizer_set'); import
      type(c_ptr), value :: p; integer(c_int), value :: option; real(dp), value :: x
    end function
    integer(c_int) function c_operate(p, x, n, y, m, g, k, a, l, optimum) bind(c, name='henkit_operate'); import
      type(c_ptr), value :: p; real(dp) :: x(*), y(*), g(*); integer(sz), value :: n, m, k, l
      integer(c_int8_t) :: a(*); type(henkit_optimum) :: optimum
    end function
    integer(c_int) function c_operate_each(p, threads, x, n, y, m, g, k, a, l, optima, statuses, s) &
        bind(c, name='henkit_operate_each'); import
      type(c_ptr), value :: p; integer(c_int), value :: threads; real(dp) :: x(*), y(*), g(*)
      integer(sz), value :: n, m, k, l, s; integer(c_int8_t) :: a(*); type(henkit_optimum) :: optima(*)
      integer(c_int) :: statuses(*)
    end function
    integer(c_int) function c_optimal_sweep(p, threads, x, n, y, m, statuses, s) &
        bind(c, name='henkit_optimal_sweep'); import
      type(c_ptr), value :: p; integer(c_int), value :: threads; real(dp) :: x(*), y(*); integer(sz), value :: n, m, s
      integer(c_int) :: statuses(*)
    end function
    integer(c_int) function c_law_evaluate(p, x, n, y, m, region) bind(c, name='henkit_law_evaluate'); import
      type(c_ptr), value :: p; real(dp) :: x(*), y(*); integer(sz), value :: n, m; integer(c_int) :: region
    end function
    integer(c_int) function c_law_state_size(p, n) bind(c, name='henkit_law_state_size'); import
      type(c_ptr), value :: p; integer(sz) :: n
    end function
    integer(c_int) function c_law_control(p, x, n, z, k, t, s, l, y, m, region) bind(c, name='henkit_law_control'); import
      type(c_ptr), value :: p; real(dp) :: x(*), z(*), s(*), y(*); integer(sz), value :: n, k, l, m
      real(dp), value :: t; integer(c_int) :: region
    end function
    integer(c_int) function c_lp_update(p, x, n) bind(c, name='henkit_lp_update'); import
      type(c_ptr), value :: p; real(dp) :: x(*); integer(sz), value :: n
    end function
    integer(c_int) function c_lp_size(p, rows, columns, entries) bind(c, name='henkit_lp_size'); import
      type(c_ptr), value :: p; integer(sz) :: rows, columns, entries
    end function
    integer(c_int) function c_lp_columns(p, cost, lower, upper, n) bind(c, name='henkit_lp_columns'); import
      type(c_ptr), value :: p; real(dp) :: cost(*), lower(*), upper(*); integer(sz), value :: n
    end function
    integer(c_int) function c_lp_matrix(p, starts, n, rows, x, m) bind(c, name='henkit_lp_matrix'); import
      type(c_ptr), value :: p; integer(c_int) :: starts(*), rows(*); real(dp) :: x(*); integer(sz), value :: n, m
    end function
    integer(c_int) function c_lp_term(p, name, column, factor) bind(c, name='henkit_lp_term'); import
      type(c_ptr), value :: p; character(kind=c_char) :: name(*); integer(c_int) :: column; real(dp) :: factor
    end function
    integer(c_int) function c_pair_split_range(table, k, n, x, l, t, a, b, m, search) &
        bind(c, name='henkit_pair_split_range'); import
      integer(c_int8_t) :: table(*); integer(sz), value :: k, n, l, m; real(dp) :: x(*); real(dp), value :: t
      integer(c_int) :: a(*), b(*); type(henkit_search) :: search
    end function
    integer(c_int) function c_pair_by_ssd(g, m, n, d, k, low, high, t, a, l, search) &
        bind(c, name='henkit_pair_by_ssd'); import
      real(dp) :: g(*), d(*); integer(sz), value :: m, n, k, l; real(dp), value :: low, high, t
      integer(c_int) :: a(*); type(henkit_search) :: search
    end function
    integer(c_int) function c_pair_by_structure(p, priority, x, n, t, a, m, search) &
        bind(c, name='henkit_pair_by_structure'); import
      type(c_ptr), value :: p; integer(c_int) :: priority(*), a(*); real(dp) :: x(*); integer(sz), value :: n, m
      real(dp), value :: t; type(henkit_search) :: search
    end function
  end interface
