!> Everything that PVAR remembers between evaluations.
module nsb_pvar_state
  use, intrinsic :: iso_c_binding, only: c_f_pointer
  use nsb_arena, only: arena, room_for, take
  use nsb_bundle, only: locality
  use nsb_frame, only: frame, report
  use nsb_numbers, only: wp
  use nsb_pvar_first_step, only: no_hint
  use nsb_pvar_records, only: attach_records, record_list
  use nsb_pvar_space, only: attach_space, dimension_of, free_space, to_full, to_reduced
  use nsb_vectors, only: largest_magnitude
  implicit none(type, external)
  private
  public :: pvar_machine, pvar_state, attach_pvar, end_iteration, project_aggregate

  integer, parameter, public :: start_evaluated = 1, iteration_ended = 2, trial_evaluated = 3
  real(wp), parameter, public :: least_step = 1.0e-10_wp

  type :: pvar_state
    real(wp) :: last_decrease  !! the last one that was significant
    real(wp) :: correction  !! rho, the multiple of I that keeps H positive definite
    real(wp) :: locality = 0  !! of the aggregate
    logical :: corrected = .false., updated = .false., descended = .false.
    ! Consecutive ones.
    integer :: nulls = 0, extrapolations = 0, idles = 0, small_measures = 0, small_changes = 0
    ! H is scaled up when the first trial steps keep suggesting that it is too small.
    real(wp) :: scale = 1, hint = no_hint
    integer :: since_scaling = 0, votes_for_scaling = 0
    ! The direction.
    real(wp) :: d_norm = 0, slope = 0, aggregate_squared = 0, t_max = 1
    real(wp) :: w = 0  !! the stationarity measure, which is also the decrease that is expected
    logical :: blocked = .false.  !! t_max is where a limit is reached
    ! The line search. An extension moves x, and leaves t as the whole length.
    real(wp) :: t = 0, increment = 0, t_low = 0, t_high = 0, trial_slope = 0
    integer :: extensions = 0
    logical :: discarded = .false.
  end type pvar_state

  type :: pvar_machine
    type(pvar_state), pointer :: state => null()
    type(free_space) :: space
    type(record_list) :: records
    real(wp), pointer, contiguous :: g(:) => null(), aggregate(:) => null(), d(:) => null()
    ! In the free space.
    real(wp), pointer, contiguous :: free_aggregate(:) => null(), free_d(:) => null()
    real(wp), pointer, contiguous :: s(:) => null(), u(:) => null(), hu(:) => null()
    real(wp), pointer, contiguous :: scratch(:, :) => null()
  end type pvar_machine

contains

  subroutine attach_pvar(self, memory, io)
    type(pvar_machine), intent(out) :: self
    type(arena), intent(inout) :: memory
    type(frame), intent(in) :: io

    associate (n => io%plan%n, options => io%plan%options)
      call c_f_pointer(room_for(memory, storage_size(self%state)), self%state)
      call take(memory, self%g, n)
      call take(memory, self%aggregate, n)
      call take(memory, self%d, n)
      call take(memory, self%free_aggregate, n)
      call take(memory, self%free_d, n)
      call take(memory, self%s, n)
      call take(memory, self%u, n)
      call take(memory, self%hu, n)
      call take(memory, self%scratch, n, 4)
      call attach_space(self%space, memory, n, io%region)
      call attach_records(self%records, memory, n, &
                          min(options%bundle_size - 2, options%maxiter, options%maxfev) + 2)
    end associate
  end subroutine attach_pvar

  subroutine end_iteration(self, io)
    type(pvar_machine), intent(inout) :: self
    type(frame), intent(inout) :: io

    call project_aggregate(self, io)
    io%run%stage = iteration_ended
    call report(io, io%run%f, largest_magnitude(self%free_aggregate(:dimension_of(self%space))))
  end subroutine end_iteration

  !> Reduce the aggregate to the free space, and show that and the working set to the driver.
  subroutine project_aggregate(self, io)
    type(pvar_machine), intent(inout) :: self
    type(frame), intent(inout) :: io

    call to_reduced(self%space, self%aggregate, self%free_aggregate)
    call to_full(self%space, self%free_aggregate, io%aggregate)
    io%held_sides = self%space%set%sides
    io%run%additions = self%space%set%tally%additions
    io%run%drops = self%space%set%tally%releases
  end subroutine project_aggregate

end module nsb_pvar_state
