!> PVAR's direction, in the space that its working set leaves free, and how far it may go.
module nsb_pvar_direction
  use nsb_frame, only: frame
  use nsb_numbers, only: wp
  use nsb_packed, only: add_to_diagonal, set_identity, symmetric_product
  use nsb_pvar_space, only: dimension_of, estimate_multipliers, hold_limits, release_limit, &
                            to_full
  use nsb_pvar_state, only: project_aggregate, pvar_machine, pvar_state
  use nsb_status, only: converged, no_descent
  use nsb_vectors, only: add_multiple, dot, largest_magnitude, norm
  use nsb_working_set, only: find_obstacle
  implicit none(type, external)
  private
  public :: release_weakest, hold_limits_reached, find_direction, test_stationarity, limit_step

contains

  subroutine release_weakest(self, io)
    type(pvar_machine), intent(inout) :: self
    type(frame), intent(inout) :: io
    real(wp) :: excess
    integer :: weakest

    call estimate_multipliers(self%space, self%aggregate, io%multipliers, weakest, excess)
    if (weakest == 0) return
    if (excess <= io%plan%options%release_tol &
        *largest_magnitude(self%free_aggregate(:dimension_of(self%space)))) return
    call release_limit(self%space, weakest)
    call estimate_multipliers(self%space, self%aggregate, io%multipliers, weakest, excess)
    call project_aggregate(self, io)
    self%state%extrapolations = 0
  end subroutine release_weakest

  subroutine hold_limits_reached(self, io, changed)
    type(pvar_machine), intent(inout) :: self
    type(frame), intent(in) :: io
    logical, intent(out) :: changed

    changed = .false.
    if (io%region%rows == 0 .or. self%state%blocked) call hold_limits(self%space, io%x, changed)
    if (changed) self%state%extrapolations = 0
  end subroutine hold_limits_reached

  subroutine find_direction(self, io)
    type(pvar_machine), intent(inout) :: self
    type(frame), intent(inout) :: io
    integer :: m, attempt

    m = dimension_of(self%space)
    associate (state => self%state, g => self%free_aggregate(:m), d => self%free_d(:m), &
               h => self%space%h)
      state%aggregate_squared = dot(g, g)
      do attempt = 1, 2
        call symmetric_product(h, g, d)
        d = -d
        state%d_norm = norm(d)
        state%slope = dot(g, d)
        if (state%slope + 1.0e-6_wp*sqrt(state%aggregate_squared)*state%d_norm <= 0) exit
        if (attempt == 2 .or. io%run%iterations == 1) then
          io%run%status = no_descent
          return
        end if
        ! A rank-one update has cost H its definiteness.
        call set_identity(h, m)
        io%run%restarts = io%run%restarts + 1
      end do
      state%w = -state%slope + 2*state%locality

      if (io%plan%options%convex .and. state%nulls == 0) then
        state%corrected = .false.
        state%updated = .false.
      end if
      if (state%w < state%correction*state%aggregate_squared &
          .or. (state%corrected .and. state%updated)) then
        state%corrected = .true.
        call add_to_diagonal(h, m, state%correction)
        call add_multiple(-state%correction, g, d)
        state%w = state%w + state%correction*state%aggregate_squared
      end if
    end associate
    call to_full(self%space, self%free_d, self%d)
  end subroutine find_direction

  subroutine test_stationarity(state, io)
    type(pvar_state), intent(inout) :: state
    type(frame), intent(inout) :: io
    logical :: settled

    associate (options => io%plan%options)
      state%small_measures = merge(0, state%small_measures + 1, state%w > options%gtol)
      settled = state%last_decrease &
                < merge(2, 100, options%convex)*options%ftol*max(abs(io%run%f), 1.0_wp)
    end associate
    if (state%small_measures == 0) return
    if (state%d_norm == 0 .or. (state%nulls == 0 .and. settled) &
        .or. (state%nulls >= 2 .and. state%small_measures >= 2)) io%run%status = converged
  end subroutine test_stationarity

  subroutine limit_step(self, io)
    type(pvar_machine), intent(inout) :: self
    type(frame), intent(in) :: io
    real(wp) :: reach
    integer :: obstacle, side

    associate (state => self%state)
      if (state%d_norm > 0) state%t_max = io%plan%options%max_step/state%d_norm
      call find_obstacle(self%space%set, io%region, io%x, self%d, reach, obstacle, side)
      state%blocked = obstacle > 0 .and. reach <= state%t_max
      if (state%blocked) state%t_max = reach
    end associate
  end subroutine limit_step

end module nsb_pvar_direction
