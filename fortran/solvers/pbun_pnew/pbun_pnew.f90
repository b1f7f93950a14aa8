!> PBUN, the proximal bundle method, and PNEW, the bundle-Newton method, as one state machine.
!>
!> They differ in the metric of the subproblem (a weight, or the aggregate's matrix) and in how a
!> cut follows the centre (linearly, or along its quadratic).
module nsb_pbun_pnew
  use, intrinsic :: iso_c_binding, only: c_f_pointer
  use nsb_arena, only: arena, room_for, take
  use nsb_bundle, only: aggregate_by, aggregate_slot, append_cut, attach_bundle, bundle, &
                        carry_cuts, locality, make_room, newest, refresh_gram, &
                        replace_aggregate, seed_bundle, select_cuts
  use nsb_dual_qp, only: attach_qp, dual_qp, solve_qp
  use nsb_feasible_start, only: find_feasible_start
  use nsb_frame, only: accept_start, frame, fresh, is_negligible, no_request, report, &
                       request_step, request_value, test_limits
  use nsb_line_search, only: discard_trial, judge_trial, line_search, undecided
  use nsb_model, only: cutting_model
  use nsb_numbers, only: is_finite, wp
  use nsb_pbun_weight, only: attach_weight, proximal_weight, reset_weight, update_weight
  use nsb_pnew_hessian, only: attach_hessian_job, begin_hessian, continue_hessian, hessian_job
  use nsb_pnew_matrices, only: aggregate_matrices, attach_matrices, bend_cuts, &
                               factorise_aggregate, matrix_bundle, seed_matrices
  use nsb_region, only: clip_to_bounds
  use nsb_settings, only: by_quasi_newton, pnew_method
  use nsb_status, only: converged, no_descent, non_finite, running, small_decrease, small_steps, &
                        subproblem_failed, target_reached
  use nsb_vectors, only: add_multiple, copy, dot, largest_magnitude, norm
  use nsb_working_set, only: attach_working_set, working_set
  implicit none(type, external)
  private
  public :: bundle_machine, attach_bundle_machine, step_bundle_machine

  ! The stages, each named for what has just happened.
  integer, parameter :: start_evaluated = 1, centre_moved = 2, trial_evaluated = 3, &
                        hessian_answered = 4

  type :: iteration_state
    real(wp) :: f_previous
    real(wp) :: last_change = 1  !! the last relative change of f that was not zero
    real(wp) :: p_norm = 0, d_norm = 0
    real(wp) :: weight_used = 1  !! PBUN's d is -p over this
    integer :: nulls = 0, small_steps = 0, small_decreases = 0  !! consecutive ones
    logical :: exact = .true.  !! the last evaluation was at the centre
  end type iteration_state

  type :: bundle_machine
    logical :: newton = .false.
    type(iteration_state), pointer :: state => null()
    type(line_search), pointer :: search => null()
    real(wp), pointer, contiguous :: g_last(:) => null()  !! at the end of the last line search
    type(bundle) :: cuts
    type(dual_qp) :: qp
    type(working_set) :: start_set
    type(proximal_weight) :: weight
    type(matrix_bundle) :: terms
    type(hessian_job), pointer :: job => null()
  end type bundle_machine

contains

  subroutine attach_bundle_machine(self, memory, io)
    type(bundle_machine), intent(out) :: self
    type(arena), intent(inout) :: memory
    type(frame), intent(in) :: io
    integer :: capacity

    associate (n => io%plan%n, options => io%plan%options)
      ! The bundle starts with two cuts and gains one an iteration.
      capacity = min(options%bundle_size - 2, options%maxiter, options%maxfev) + 2
      self%newton = options%method == pnew_method
      call c_f_pointer(room_for(memory, storage_size(self%state)), self%state)
      call c_f_pointer(room_for(memory, storage_size(self%search)), self%search)
      call take(memory, self%g_last, n)
      call attach_bundle(self%cuts, memory, n, capacity, caches_gram=.not. self%newton)
      call attach_qp(self%qp, memory, n, capacity, io%region%limits)
      call attach_working_set(self%start_set, memory, merge(n, 0, io%region%rows > 0), &
                              io%region%limits)
      if (self%newton) then
        call attach_hessian_job(self%job, memory)
        call attach_matrices(self%terms, memory, n, capacity)
      else
        call attach_weight(self%weight, memory, n)
      end if
    end associate
  end subroutine attach_bundle_machine

  !> Do the work of one stage.
  subroutine step_bundle_machine(self, io)
    type(bundle_machine), intent(inout) :: self
    type(frame), intent(inout) :: io

    select case (io%run%stage)
    case (fresh)
      call find_feasible_start(io%region, self%start_set, 1.0e-10_wp, io%x, &
                               io%run%feasibility_moves, io%run%status)
      call copy(io%x, io%point)
      if (io%run%status == running) call request_value(io, start_evaluated)
    case (start_evaluated)
      call accept_start(io)
      if (io%run%status == running) call complete_cut(self, io)
    case (centre_moved)
      call begin_iteration(self, io)
    case (trial_evaluated)
      call continue_search(self, io)
    case default  ! hessian_answered
      call continue_hessian(self%job, io, self%g_last)
      if (io%run%request == no_request) call use_cut(self, io)
    end select
  end subroutine step_bundle_machine

  !> The last evaluation will become a cut; for PNEW it needs its matrix first.
  subroutine complete_cut(self, io)
    type(bundle_machine), intent(inout) :: self
    type(frame), intent(inout) :: io

    call copy(io%g_answer, self%g_last)
    if (self%newton) then
      call begin_hessian(self%job, io)
      io%run%stage = hessian_answered
    else
      call use_cut(self, io)
    end if
  end subroutine complete_cut

  subroutine use_cut(self, io)
    type(bundle_machine), intent(inout) :: self
    type(frame), intent(inout) :: io

    io%run%stage = centre_moved
    if (io%run%iterations == 0) then
      call seed(self, io)
      call report(io, 0.0_wp, 1.0e60_wp)  ! as the manual's line NIT = 0 has it
    else
      call move_centre(self, io)
      call test_progress(self, io)
      if (io%run%status == running) call update_bundle(self, io)
      call report(io, io%run%f, io%run%gmax)
    end if
  end subroutine use_cut

  subroutine seed(self, io)
    type(bundle_machine), intent(inout) :: self
    type(frame), intent(inout) :: io

    associate (f => io%run%f)
      self%state = iteration_state(f_previous=f + min(sqrt(abs(f)), abs(f)/10))
      call seed_bundle(self%cuts, f, self%g_last)
      if (f <= io%plan%options%f_target) io%run%status = target_reached
    end associate
    if (self%newton) then
      call seed_matrices(self%terms, self%cuts, io%hessian)
    else
      call reset_weight(self%weight)
    end if
  end subroutine seed

  subroutine begin_iteration(self, io)
    type(bundle_machine), intent(inout) :: self
    type(frame), intent(inout) :: io
    real(wp) :: slope

    associate (run => io%run, options => io%plan%options, state => self%state, cuts => self%cuts)
      call test_limits(io)
      if (run%status /= running) return
      if (run%iterations > 0 .and. is_stationary(self, io, cuts%values(aggregate_slot), &
                                                 cuts%distances(aggregate_slot))) then
        run%status = converged
        return
      end if

      if (state%small_steps > 0) then
        state%small_decreases = min(state%small_decreases, state%small_steps)
      end if
      call find_direction(self, io, slope)
      if (run%status /= running) return

      run%iterations = run%iterations + 1
      self%search = line_search( &
                    f=run%f, f_centre=run%f, d_norm=state%d_norm, predicted_slope=slope, &
                    initial_slope=merge(dot(self%g_last, self%qp%d), slope, state%exact), &
                    exact=state%exact, nulls=state%nulls, first_iteration=run%iterations == 1, &
                    t=min(1.0_wp, 1.0e10_wp*state%p_norm/state%d_norm, &
                          options%max_step/state%d_norm))
    end associate
    call request_step(io, self%search%t, self%qp%d, trial_evaluated)
  end subroutine begin_iteration

  !> The stopping test, on the last p and d and an aggregate with this value and distance.
  pure logical function is_stationary(self, io, f_aggregate, distance)
    type(bundle_machine), intent(in) :: self
    type(frame), intent(in) :: io
    real(wp), intent(in) :: f_aggregate, distance
    real(wp) :: w

    associate (f => io%run%f, options => io%plan%options, state => self%state)
      if (self%newton .or. options%weight_update == by_quasi_newton) then
        w = state%p_norm*state%d_norm/2 &
            + 50*locality(f_aggregate - f, distance, options%distance_weight, 2)/(abs(f) + 0.001_wp)
      else
        w = (self%weight%state%u*state%d_norm)**2/2 &
            + 500*locality(f_aggregate - f, distance, 1.0_wp, 2)/(abs(f) + 0.001_wp)
      end if
      is_stationary = w <= options%gtol
    end associate
  end function is_stationary

  !> A direction of descent for the model: in the method's metric or, failing that, in M = I.
  subroutine find_direction(self, io, slope)
    type(bundle_machine), intent(inout) :: self
    type(frame), intent(inout) :: io
    real(wp), intent(out) :: slope  !! p'd
    type(cutting_model) :: model
    integer :: attempt

    model = cutting_model(subgradients=self%cuts%subgradients, gram=self%cuts%gram, x=io%x, &
                          region=io%region)
    if (self%newton) then
      call factorise_aggregate(self%terms)
      io%run%factorisations = io%run%factorisations + 1
      model%factor => self%terms%factor
    else
      model%weight = self%weight%state%u
    end if

    slope = 0
    associate (state => self%state, next => self%cuts%summary)
      do attempt = 1, 2
        call solve_with_fresh_cuts(self, io, model)
        if (io%run%status /= running) return
        state%weight_used = model%weight
        call copy(self%qp%p, io%aggregate)
        io%run%gmax = largest_magnitude(self%qp%p)

        slope = dot(self%qp%p, self%qp%d)
        if (state%d_norm > 0 .and. &
            slope + io%plan%options%angle_tol*state%p_norm*state%d_norm <= 0) exit
        if (is_stationary(self, io, next%next_value, next%next_distance)) then
          io%run%status = converged
          exit
        else if (attempt == 2) then
          io%run%status = no_descent
          exit
        end if
        io%run%restarts = io%run%restarts + 1
        model%weight = 1
        model%factor => null()
      end do
    end associate
    ! The old aggregate brings its own share of the normals into p.
    io%multipliers = self%cuts%shares(aggregate_slot)*io%multipliers
    call add_multiple(1.0_wp, self%qp%mu, io%multipliers)
  end subroutine find_direction

  !> Solve the subproblem. While f is still falling, a vanishing p may be an artefact of stale
  !> cuts, so the oldest active one is retired and the subproblem solved again.
  subroutine solve_with_fresh_cuts(self, io, model)
    type(bundle_machine), intent(inout) :: self
    type(frame), intent(inout) :: io
    type(cutting_model), intent(inout) :: model
    real(wp) :: change, vanishing
    integer :: count, age
    logical :: solved

    associate (run => io%run, options => io%plan%options, state => self%state, &
               cuts => self%cuts, qp => self%qp)
      change = abs(state%f_previous - run%f)/max(abs(run%f), 1.0_wp)
      if (state%f_previous /= run%f) state%last_change = change
      vanishing = 0
      if (state%last_change > options%ftol .and. change <= 1) then
        do age = 2, cuts%summary%count
          vanishing = max(vanishing, options%gtol**2*cuts%birth_norms(cuts%by_age(age)))
        end do
      end if

      do
        call select_cuts(cuts, run%f, options%distance_weight, options%distance_exponent, count)
        model%slots => self%cuts%selected(:count)
        model%locality => self%cuts%localities(:count)
        call solve_qp(qp, model, solved)
        run%additions = run%additions + qp%additions
        run%drops = run%drops + qp%drops
        state%p_norm = norm(qp%p)
        state%d_norm = norm(qp%d)
        if (.not. (solved .and. is_finite(state%p_norm*state%d_norm))) then
          run%status = subproblem_failed
          return
        end if
        if (state%p_norm >= vanishing .or. cuts%selected(qp%oldest_active) == newest(cuts)) exit
        cuts%retired(cuts%selected(qp%oldest_active)) = .true.
      end do
      call aggregate_by(cuts, qp%lambda(:count))
    end associate
  end subroutine solve_with_fresh_cuts

  subroutine continue_search(self, io)
    type(bundle_machine), intent(inout) :: self
    type(frame), intent(inout) :: io

    associate (search => self%search, d => self%qp%d, options => io%plan%options)
      if (io%run%answer_is_finite) then
        call judge_trial(search, options, io%run%f_answer, dot(io%g_answer, d))
      else if (is_negligible(search%t - search%t_low, d, io%x, 1.0e-8_wp)) then
        io%run%status = non_finite
        return
      else
        call discard_trial(search)
      end if

      if (search%outcome == undecided) then
        call request_step(io, search%t, d, trial_evaluated)
        return
      end if
      if (.not. self%newton) then
        call update_weight(self%weight, options%weight_update, search, io%run%iterations, d, &
                           self%g_last)
      end if
    end associate
    call complete_cut(self, io)
  end subroutine continue_search

  subroutine move_centre(self, io)
    type(bundle_machine), intent(inout) :: self
    type(frame), intent(inout) :: io

    associate (search => self%search, state => self%state)
      state%f_previous = io%run%f
      state%exact = search%t_centre == search%t
      state%nulls = merge(state%nulls + 1, 0, search%t_centre == 0)
      if (search%t_centre == 0) return
      io%run%f = search%f_centre
      call add_multiple(search%t_centre, self%qp%d, io%x)
      if (io%plan%options%keep_feasible) call clip_to_bounds(io%region, io%x)
    end associate
  end subroutine move_centre

  !> The value of the new cut at the new centre.
  pure real(wp) function new_cut_value(search)
    type(line_search), intent(in) :: search

    new_cut_value = search%f_trial - (search%t - search%t_centre)*search%slope
  end function new_cut_value

  subroutine test_progress(self, io)
    type(bundle_machine), intent(inout) :: self
    type(frame), intent(inout) :: io
    real(wp) :: mean
    logical :: small

    associate (run => io%run, options => io%plan%options, state => self%state, &
               search => self%search)
      if (search%f_trial <= options%f_target) then
        call copy(io%point, io%x)
        run%f = search%f_trial
        run%status = target_reached
        return
      end if

      small = is_negligible(search%t_centre, self%qp%d, io%x, options%xtol)
      state%small_steps = merge(state%small_steps + 1, 0, small)
      mean = (new_cut_value(search) + state%f_previous)/2
      small = abs(state%f_previous - mean)/max(abs(mean), 1.0_wp) <= options%ftol
      state%small_decreases = merge(state%small_decreases + 1, 0, small)

      if (state%small_steps >= options%xtol_iters) then
        run%status = small_steps
      else if (state%small_decreases >= options%ftol_iters) then
        run%status = small_decrease
      end if
      ! Progress that stopped at a wall of non-finite values is no sign of a minimum.
      if (run%status /= running .and. search%discarded) run%status = non_finite
    end associate
  end subroutine test_progress

  subroutine update_bundle(self, io)
    type(bundle_machine), intent(inout) :: self
    type(frame), intent(in) :: io
    integer :: age, slot

    associate (cuts => self%cuts, search => self%search, d => self%qp%d)
      if (self%newton) call aggregate_matrices(self%terms, cuts, search, d)
      ! As published, p brings the limits' normals into the aggregate but not their slack. That can
      ! lift the aggregate above f, and mending it would change the constrained tables.
      call replace_aggregate(cuts, self%qp%p)
      call make_room(cuts)
      call append_cut(cuts, new_cut_value(search), self%g_last, &
                      (search%t - search%t_centre)*search%d_norm)
      if (.not. self%newton) call refresh_gram(cuts)

      if (search%t_centre > 0) then
        do age = 1, cuts%summary%count - 1
          slot = cuts%by_age(age)
          if (self%newton) then
            cuts%slopes(slot) = dot(cuts%subgradients(:, slot), d)
          else
            cuts%slopes(slot) = -cuts%gram(slot, aggregate_slot)/self%state%weight_used
          end if
        end do
        call carry_cuts(cuts, search%t_centre, search%d_norm)
      end if
      if (self%newton) call bend_cuts(self%terms, cuts, search, d, io%hessian, self%state%nulls)
    end associate
  end subroutine update_bundle

end module nsb_pbun_pnew
