!> PVAR, the variable metric bundle method of Vlcek and Luksan (JOTA 111, 2001), and its variant
!> for convex functions. It has no subproblem: the direction is -H times an aggregate subgradient,
!> taken in the space that a working set of limits leaves free.
module nsb_pvar
  use, intrinsic :: iso_c_binding, only: c_f_pointer
  use nsb_arena, only: arena, room_for, take
  use nsb_bundle, only: locality
  use nsb_feasible_start, only: find_feasible_start
  use nsb_frame, only: accept_start, frame, fresh, is_negligible, report, request_step, &
                       request_value, test_limits
  use nsb_line_search, only: shorter_step
  use nsb_numbers, only: clamp, wp
  use nsb_packed, only: add_to_diagonal, packed_size, set_identity, symmetric_product
  use nsb_pvar_first_step, only: convex_step_after_null, no_hint, scaling_hint, &
                                 step_after_descent, step_after_null
  use nsb_pvar_records, only: attach_records, record_list, seed_records, store_record, trace_lines
  use nsb_pvar_space, only: attach_space, dimension_of, estimate_multipliers, free_space, &
                            hold_limits, open_space, release_limit, to_full, to_reduced
  use nsb_pvar_updates, only: edge_weights, triangle_problem, triangle_weights, update_bfgs, &
                              update_sr1
  use nsb_status, only: converged, no_descent, non_finite, running, small_decrease, target_reached
  use nsb_vectors, only: add_multiple, copy, dot, largest_magnitude, norm, subtract
  use nsb_working_set, only: find_obstacle
  implicit none(type, external)
  private
  public :: pvar_machine, attach_pvar, step_pvar

  integer, parameter :: start_evaluated = 1, iteration_ended = 2, trial_evaluated = 3
  real(wp), parameter :: least_step = 1.0e-10_wp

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
      ! Far from zero, a bracket cannot shrink below the spacing of the numbers.
      decided = state%descended .or. state%trial_slope - alpha >= -w/4 &
                .or. state%t_high - state%t_low < max(least_step/10, 2*spacing(t))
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

  subroutine learn_from_step(self, io, alpha)
    type(pvar_machine), intent(inout) :: self
    type(frame), intent(inout) :: io
    real(wp), intent(in) :: alpha  !! the trial's locality measure
    integer :: m
    logical :: changed

    m = dimension_of(self%space)
    associate (state => self%state, convex => io%plan%options%convex)
      call store_record(self%records, io%point, io%run%f_answer, io%g_answer, state%descended)
      if (state%hint < no_hint) then
        state%scale = (2*state%scale + clamp(state%hint, merge(1.0_wp, 0.1_wp, convex), 100.0_wp))/3
      end if
      self%s(:m) = state%increment*self%free_d(:m)
      call subtract(io%g_answer, self%g, self%scratch(:, 1))
      call to_reduced(self%space, self%scratch(:, 1), self%u)

      if (state%descended) then
        call learn_from_descent(self, io, m)
        call hold_limits_reached(self, io, changed)
      else
        state%nulls = state%nulls + 1
        state%extrapolations = 0
        call aggregate_trial(self, io, m, alpha)
        call update_metric(self, io, m)
      end if
    end associate
  end subroutine learn_from_step

  subroutine learn_from_descent(self, io, m)
    type(pvar_machine), intent(inout) :: self
    type(frame), intent(inout) :: io
    integer, intent(in) :: m
    logical :: linear

    call copy(io%g_answer, self%g)
    call copy(self%g, self%aggregate)
    associate (state => self%state, convex => io%plan%options%convex, &
               h => self%space%h(:packed_size(m)), size_squared => self%state%aggregate_squared)
      state%locality = 0
      state%nulls = 0
      if (state%scale > 1) state%votes_for_scaling = state%votes_for_scaling + 1
      linear = all(self%u(:m) == 0)
      if (.not. linear) state%extrapolations = 0

      if (state%scale > 10 .and. state%since_scaling > 3 .and. state%votes_for_scaling > 1) then
        h = state%scale*h
        state%scale = sqrt(state%scale)
        state%since_scaling = 0
        state%votes_for_scaling = 0
      else if (linear .and. .not. convex) then
        state%extrapolations = state%extrapolations + 1
      else
        call symmetric_product(h, self%u(:m), self%hu(:m))
        call update_metric(self, io, m)
      end if

      if (.not. convex) return
      state%correction = 1.0e-8_wp/io%run%values
      if (size_squared > 0) then
        state%correction = state%correction*min(size_squared, 1/min(size_squared, 1000.0_wp))
      end if
    end associate
  end subroutine learn_from_descent

  !> The new aggregate is the best mixture of the centre's subgradient, the trial's and the old
  !> aggregate. H u comes as a by-product.
  subroutine aggregate_trial(self, io, m, alpha)
    type(pvar_machine), intent(inout) :: self
    type(frame), intent(in) :: io
    integer, intent(in) :: m
    real(wp), intent(in) :: alpha
    type(triangle_problem) :: q
    real(wp) :: l(2)

    associate (state => self%state, d => self%free_d(:m), hu => self%hu(:m), &
               e1 => self%scratch(:m, 1), e2 => self%scratch(:m, 2), he1 => self%scratch(:m, 3))
      call subtract(self%g, self%aggregate, self%scratch(:, 4))
      call to_reduced(self%space, self%scratch(:, 4), e1)
      call subtract(io%g_answer, self%aggregate, self%scratch(:, 4))
      call to_reduced(self%space, self%scratch(:, 4), e2)
      he1 = 0
      if (state%nulls > 1) call symmetric_product(self%space%h, e1, he1)
      call symmetric_product(self%space%h, e2, hu)
      q = triangle_problem(a11=dot(e1, he1), a12=dot(e1, hu), a22=dot(e2, hu), &
                           r1=state%locality + dot(d, e1), r2=state%locality - alpha + dot(d, e2))
      call add_multiple(-1.0_wp, he1, hu)

      if (state%nulls == 1) then
        l = edge_weights(q, q%r2 >= 0)
      else
        l = triangle_weights(q, alpha <= state%locality)
      end if
      state%locality = l(2)*alpha + (1 - sum(l))*state%locality
    end associate
    self%aggregate = (1 - sum(l))*self%aggregate
    call add_multiple(l(1), self%g, self%aggregate)
    call add_multiple(l(2), io%g_answer, self%aggregate)
    call to_reduced(self%space, self%aggregate, self%free_aggregate)
  end subroutine aggregate_trial

  !> BFGS after a descent step and rank one after a null step, if the curvature along s is clear.
  subroutine update_metric(self, io, m)
    type(pvar_machine), intent(inout) :: self
    type(frame), intent(in) :: io
    integer, intent(in) :: m
    real(wp) :: least

    associate (state => self%state, convex => io%plan%options%convex, h => self%space%h, &
               s => self%s(:m), u => self%u(:m), hu => self%hu(:m))
      least = state%t*merge(1.0e-5_wp*state%d_norm**2, state%correction, convex)
      if (.not. dot(s, u) > max(least, 1.0e-6_wp*norm(s)*norm(u))) then
        if (convex) state%updated = .false.
      else if (state%descended) then
        call update_bfgs(h, s, u, hu, is_first=io%run%iterations == 1)
        state%updated = .true.
      else
        call update_sr1(h, s, u, hu, self%free_aggregate(:m), &
                        merge(state%correction, 0.0_wp, state%corrected), state%updated)
      end if
    end associate
  end subroutine update_metric

end module nsb_pvar
