!> PVAR, the variable metric bundle method of Vlcek and Luksan (JOTA 111, 2001), and its variant
!> for convex functions. It has no subproblem: the direction is -H times an aggregate subgradient,
!> taken in the space that a working set of limits leaves free.
module nsb_pvar
  use nsb_feasible_start, only: find_feasible_start
  use nsb_frame, only: accept_start, frame, fresh, request_value, test_limits
  use nsb_numbers, only: wp
  use nsb_pvar_direction, only: find_direction, hold_limits_reached, limit_step, release_weakest, &
                                test_stationarity
  use nsb_pvar_records, only: seed_records
  use nsb_pvar_search, only: begin_search, continue_search
  use nsb_pvar_space, only: open_space
  use nsb_pvar_state, only: end_iteration, iteration_ended, least_step, pvar_machine, pvar_state, &
                            start_evaluated
  use nsb_status, only: no_descent, running, target_reached
  use nsb_vectors, only: copy
  implicit none(type, external)
  private
  public :: step_pvar

contains

  !> Do the work of one stage.
  subroutine step_pvar(self, io)
    type(pvar_machine), intent(inout) :: self
    type(frame), intent(inout) :: io

    select case (io%run%stage)
    case (fresh)
      call find_feasible_start(io%region, self%space%set, 1.0e-8_wp, io%x, &
                               io%run%feasibility_moves, io%run%status)
      call copy(io%x, io%point)
      if (io%run%status == running) call request_value(io, start_evaluated)
    case (start_evaluated)
      call accept_start(io)
      if (io%run%status == running) call seed(self, io)
    case (iteration_ended)
      call begin_iteration(self, io)
    case default  ! trial_evaluated
      call continue_search(self, io)
    end select
  end subroutine step_pvar

  subroutine seed(self, io)
    type(pvar_machine), intent(inout) :: self
    type(frame), intent(inout) :: io

    self%state = pvar_state(last_decrease=abs(io%run%f) + 1, &
                            correction=merge(1.0e-8_wp, 1.0e-12_wp, io%plan%options%convex))
    call copy(io%g_answer, self%g)
    call copy(self%g, self%aggregate)
    call seed_records(self%records, io%x, io%run%f, self%g)
    call open_space(self%space, io%x)
    io%run%restarts = 1  ! as published, H = I at the start counts
    call end_iteration(self, io)
  end subroutine seed

  subroutine begin_iteration(self, io)
    type(pvar_machine), intent(inout) :: self
    type(frame), intent(inout) :: io
    logical :: changed

    associate (run => io%run, options => io%plan%options, state => self%state)
      call test_limits(io)
      if (run%f <= options%f_target) run%status = target_reached
      if (run%status /= running) return
      run%iterations = run%iterations + 1

      call release_weakest(self, io)
      if (state%extrapolations > 0) then
        state%slope = state%trial_slope
      else
        call find_direction(self, io)
        if (run%status /= running) return
      end if
      run%gmax = state%w
      call test_stationarity(state, io)
      if (run%status /= running) return

      call limit_step(self, io)
      if (state%t_max <= least_step) then
        ! No room to move: take in the limit that is in the way, and evaluate nothing.
        changed = .false.
        if (state%blocked .or. state%descended) call hold_limits_reached(self, io, changed)
        state%idles = state%idles + 1
        if (state%idles > 2*(io%region%limits + 1) .or. .not. (changed .or. state%t_max > 0)) then
          run%status = no_descent
          return
        else if (changed) then
          call end_iteration(self, io)
          return
        end if
      end if
    end associate
    call begin_search(self, io)
  end subroutine begin_iteration

end module nsb_pvar
