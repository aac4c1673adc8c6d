! Builds an absorber of four stages by calls, and sweeps its flow of solvent.
program column
  use, intrinsic :: iso_c_binding, only: dp => c_double, c_bool
  use, intrinsic :: iso_fortran_env, only: error_unit
  use henkit
  implicit none
  type(henkit_builder) :: builder
  type(henkit_network) :: network
  type(henkit_plan) :: plan
  real(dp) :: flows(3, 1), outlets(3, 2)
  logical(c_bool) :: ok(3)
  integer :: i

  call check(henkit_builder_create(builder))
  call check(henkit_builder_add(builder, 'rich', 'gas'))
  call check(henkit_builder_number(builder, 'supply', 0.05_dp))
  call check(henkit_builder_number(builder, 'flow', 1.0_dp))
  call check(henkit_builder_names(builder, 'path', ['M1']))
  call check(henkit_builder_add(builder, 'lean', 'oil'))
  call check(henkit_builder_number(builder, 'supply', 0.001_dp))
  call check(henkit_builder_number(builder, 'flow', 2.0_dp))
  call check(henkit_builder_number(builder, 'slope', 1.5_dp))
  call check(henkit_builder_names(builder, 'path', ['M1']))
  call check(henkit_builder_add(builder, 'exchangers', 'M1'))
  call check(henkit_builder_number(builder, 'stages', 4.0_dp))
  call check(henkit_network_build(builder, network))

  call check(henkit_plan_create(network, ['oil.flow'], ['*.outlet'], plan))
  flows(:, 1) = [1.0_dp, 2.0_dp, 3.0_dp]
  call check(henkit_sweep(plan, 1, flows, outlets, ok))
  do i = 1, 3
    print '(a, 3es20.12)', 'oil.flow', flows(i, 1), outlets(i, :)
  end do

  call henkit_free(plan)
  call henkit_free(network)
  call henkit_free(builder)

contains

  subroutine check(status)
    integer, intent(in) :: status
    if (status == henkit_ok) return
    write (error_unit, '(a)') henkit_message()
    error stop 1
  end subroutine

end program column
