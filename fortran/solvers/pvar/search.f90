!> PVAR's line search, and the end of an iteration.
module nsb_pvar_search
  use nsb_bundle, only: locality
  use nsb_frame, only: frame, is_negligible, request_step
  use nsb_line_search, only: shorter_step
  use nsb_numbers, only: clamp, wp
  use nsb_pvar_first_step, only: convex_step_after_null, scaling_hint, step_after_descent, &
                                 step_after_null
  use nsb_pvar_learning, only: learn_from_step
  use nsb_pvar_records, only: trace_lines
  use nsb_pvar_state, only: end_iteration, least_step, pvar_machine, pvar_state, trial_evaluated
  use nsb_status, only: non_finite, running, small_decrease
  use nsb_vectors, only: copy, dot
  implicit none(type, external)
  private
  public :: begin_search, continue_search

contains

  subroutine begin_search(self, io)
    type(pvar_machine), intent(inout) :: self
    type(frame), intent(inout) :: io

    associate (state => self%state, t => self%state%t)
      if (state%extrapolations == 0) then
        t = min(1.0_wp, state%t_max)
        if (state%slope /= 0) call choose_first_step(self, io)
      else if (state%extrapolations <= 7) then
        t = 2*t
      end if
      t = clamp(t, least_step, state%t_max)
      state%increment = t
      state%t_low = 0
      state%t_high = t
      state%extensions = 0
      state%idles = 0
      state%discarded = .false.
      call request_step(io, t, self%d, trial_evaluated)
    end associate
  end subroutine begin_search

  subroutine choose_first_step(self, io)
    type(pvar_machine), intent(inout) :: self
    type(frame), intent(in) :: io

    associate (options => io%plan%options, state => self%state, p => self%state%slope, &
               a => self%records%drops(:self%records%state%count), &
               b => self%records%slopes(:self%records%state%count), &
               candidates => self%records%candidates(:self%records%state%count))
      call trace_lines(self%records, io%x, io%run%f, self%d, options%distance_weight, &
                       options%distance_exponent)
      state%hint = scaling_hint(a, b, p, merge(0.0_wp, p/2, state%nulls == 0 .or. options%convex))
      if (state%nulls == 0) then
        call step_after_descent(a, b, p, candidates, state%t)
      else if (options%convex) then
        call convex_step_after_null(a, b, p, candidates, state%t)
      else
        call step_after_null(a, b, p, candidates, state%t)
      end if
    end associate
  end subroutine choose_first_step

  subroutine continue_search(self, io)
    type(pvar_machine), intent(inout) :: self
    type(frame), intent(inout) :: io
    real(wp) :: alpha
    logical :: decided, touches

    associate (state => self%state, run => io%run, convex => io%plan%options%convex)
      if (.not. run%answer_is_finite) then
        call discard_trial(self, io)
        return
      end if
      state%trial_slope = dot(io%g_answer, self%d)
      ! A step too short to change f, but which reaches a limit, must still be taken.
      touches = run%f_answer == run%f .and. state%t == state%t_max .and. state%blocked
      if (convex) then
        state%descended = run%f_answer <= run%f - 1.0e-4_wp*state%increment*state%w .or. touches
        alpha = abs((run%f - run%f_answer)/state%t + state%trial_slope)
      else
        call judge_trial(state, io, touches, alpha, decided)
        if (.not. decided) then
          call request_step(io, state%t, self%d, trial_evaluated)
          return
        end if
      end if

      call test_progress(state, io, ignores_tie=touches .and. .not. convex)
      if (state%descended) then
        call copy(io%point, io%x)
        run%f = run%f_answer
        self%records%measured = .false.
      end if
      if (run%status /= running) return

      if (convex .and. state%descended .and. all(io%g_answer == self%g) &
          .and. 2*state%t <= state%t_max .and. state%extensions < 10) then
        state%extensions = state%extensions + 1
        state%small_measures = 0
        state%increment = state%t
        state%t = 2*state%t
        call request_step(io, state%increment, self%d, trial_evaluated)
        return
      end if
    end associate
    call learn_from_step(self, io, alpha)
    call end_iteration(self, io)
  end subroutine continue_search

  !> Back away from a trial at which f or g is not finite.
  subroutine discard_trial(self, io)
    type(pvar_machine), intent(inout) :: self
    type(frame), intent(inout) :: io
    real(wp) :: retreat

    associate (state => self%state)
      retreat = (state%increment - state%t_low)/2
      if (is_negligible(2*retreat, self%d, io%x, 1.0e-8_wp)) then
        io%run%status = non_finite
        return
      end if
      state%discarded = .true.
      state%t_high = state%t
      state%t = state%t - retreat
      state%increment = state%increment - retreat
      call request_step(io, state%increment, self%d, trial_evaluated)
    end associate
  end subroutine discard_trial

  !> The nonconvex method's line search: a descent step, a null step, or the next trial.
  subroutine judge_trial(state, io, touches, alpha, decided)
    type(pvar_state), intent(inout) :: state
    type(frame), intent(in) :: io
    logical, intent(in) :: touches
    real(wp), intent(out) :: alpha  !! the trial's locality measure
    logical, intent(out) :: decided

    associate (t => state%t, w => state%w, f => io%run%f, f_trial => io%run%f_answer, &
               options => io%plan%options)
      alpha = locality(f - f_trial + t*state%trial_slope, t*state%d_norm, &
                       options%distance_weight, options%distance_exponent)
      if (f_trial <= f - 2.0e-4_wp*t*w) then
        state%t_low = t
      else
        state%t_high = t
      end if
      state%descended = touches .or. (f_trial <= f - 1.0e-4_wp*t*w &
                                      .and. (t >= least_step .or. alpha > 1.0e-4_wp*w))
      decided = state%descended .or. state%trial_slope - alpha >= -w/4
      if (decided) return
      ! Far from zero, a bracket cannot shrink below the spacing of the numbers.
      decided = state%t_high - state%t_low < max(least_step/10, 2*spacing(t))
      if (decided) return
      if (state%t_low == 0 .and. state%slope < 0) then
        t = shorter_step(state%t_high, f_trial - f, state%slope)
      else
        t = (state%t_low + state%t_high)/2
      end if
      state%increment = t
    end associate
  end subroutine judge_trial

  subroutine test_progress(state, io, ignores_tie)
    type(pvar_state), intent(inout) :: state
    type(frame), intent(inout) :: io
    logical, intent(in) :: ignores_tie
    real(wp) :: change
    logical :: small

    associate (f => io%run%f, f_trial => io%run%f_answer, options => io%plan%options)
      state%since_scaling = state%since_scaling + 1
      change = abs(f - f_trial)
      if (change < 1.0e-5_wp*state%last_decrease) change = state%last_decrease
      if (state%descended) state%last_decrease = change
      small = change <= options%ftol*max(abs(f_trial), 1.0_wp) &
              .or. (f_trial == f .and. .not. ignores_tie)
      state%small_changes = merge(state%small_changes + 1, 0, small)
      if (state%small_changes < options%ftol_iters) return
    end associate
    ! Progress that stopped at a wall of non-finite values is no sign of a minimum.
    io%run%status = merge(non_finite, small_decrease, state%discarded)
  end subroutine test_progress

end module nsb_pvar_search
