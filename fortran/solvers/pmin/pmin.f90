!> PMIN, Luksan's recursive quadratic programming method for the largest of some smooth pieces.
!>
!> An *element* is a piece with a sign. For the largest magnitude each piece gives two, the
!> negative first.
module nsb_pmin
  use, intrinsic :: iso_c_binding, only: c_f_pointer
  use nsb_arena, only: arena, room_for, take
  use nsb_dual_qp, only: attach_qp, dual_qp, solve_qp
  use nsb_feasible_start, only: find_feasible_start
  use nsb_frame, only: frame, fresh, is_negligible, report, request_step, request_value, &
                       test_limits, wants_gradients
  use nsb_model, only: cutting_model
  use nsb_numbers, only: infinity, wp
  use nsb_packed, only: packed_size, set_identity
  use nsb_pmin_metric, only: update_factors
  use nsb_pmin_search, only: accepted, begin_value_search, exhausted, judge_value, searching, &
                             value_search
  use nsb_region, only: neither_side, step_to_limit
  use nsb_settings, only: floor_of, magnitudes, settings
  use nsb_status, only: converged, no_descent, non_finite, running, search_failed, &
                        small_decrease, small_steps, target_reached
  use nsb_vectors, only: all_finite, copy, dot, largest_magnitude, norm, subtract
  use nsb_working_set, only: attach_working_set, working_set
  implicit none(type, external)
  private
  public :: pmin_machine, attach_pmin, step_pmin

  ! The stages, each named for what has just happened.
  integer, parameter :: start_evaluated = 1, start_differentiated = 2, centre_moved = 3, &
                        trial_evaluated = 4, step_differentiated = 5

  type :: pmin_state
    real(wp) :: f_previous
    logical :: was_small_step = .false.
    integer :: small_steps = 0, small_decreases = 0  !! consecutive ones
    logical :: must_restart = .true.
    logical :: is_fresh = .false.  !! this iteration has restarted
    logical :: was_exhausted = .false.  !! its last line search
  end type pmin_state

  type :: pmin_machine
    type(pmin_state), pointer :: state => null()
    type(value_search), pointer :: search => null()
    type(dual_qp) :: qp
    type(working_set) :: start_set
    integer, pointer, contiguous :: slots(:) => null()
    real(wp), pointer, contiguous :: gradients(:, :) => null(), depths(:) => null()  !! by element
    real(wp), pointer, contiguous :: factor(:) => null()
    real(wp), pointer, contiguous :: s(:) => null(), y(:) => null(), scratch(:) => null()
  end type pmin_machine

contains

  subroutine attach_pmin(self, memory, io)
    type(pmin_machine), intent(out) :: self
    type(arena), intent(inout) :: memory
    type(frame), intent(in) :: io
    integer :: elements

    associate (n => io%plan%n, options => io%plan%options)
      elements = options%pieces*merge(2, 1, options%sense == magnitudes)
      call c_f_pointer(room_for(memory, storage_size(self%state)), self%state)
      call c_f_pointer(room_for(memory, storage_size(self%search)), self%search)
      call take(memory, self%slots, elements)
      call take(memory, self%depths, elements)
      call take(memory, self%s, n)
      call take(memory, self%y, n)
      call take(memory, self%scratch, n)
      call take(memory, self%factor, packed_size(n))
      call take(memory, self%gradients, n, elements)
      call attach_qp(self%qp, memory, n, elements, io%region%limits)
      call attach_working_set(self%start_set, memory, merge(n, 0, io%region%rows > 0), &
                              io%region%limits)
    end associate
  end subroutine attach_pmin

  !> Do the work of one stage.
  subroutine step_pmin(self, io)
    type(pmin_machine), intent(inout) :: self
    type(frame), intent(inout) :: io
    integer :: j

    select case (io%run%stage)
    case (fresh)
      do j = 1, size(self%slots)
        self%slots(j) = j
      end do
      call find_feasible_start(io%region, self%start_set, 1.0e-8_wp, io%x, &
                               io%run%feasibility_moves, io%run%status)
      call copy(io%x, io%point)
      if (io%run%status == running) call request_value(io, start_evaluated)
    case (start_evaluated)
      associate (f => io%run%f_answer)
        self%state = pmin_state(f_previous=f + min(sqrt(abs(f)), abs(f)/10))
      end associate
      io%run%gmax = 1.0e60_wp
      call move_centre(io, start_differentiated)
    case (start_differentiated, step_differentiated)
      call take_gradients(self, io)
    case (centre_moved)
      call test_progress(self%state, io)
      if (io%run%status == running) call begin_search(self, io)
    case default  ! trial_evaluated
      call continue_search(self, io)
    end select
  end subroutine step_pmin

  subroutine move_centre(io, stage)
    type(frame), intent(inout) :: io
    integer, intent(in) :: stage

    call copy(io%point, io%x)
    call copy(io%pieces_answer, io%pieces)
    io%run%f = io%run%f_answer
    io%run%request = wants_gradients
    io%run%stage = stage
  end subroutine move_centre

  subroutine take_gradients(self, io)
    type(pmin_machine), intent(inout) :: self
    type(frame), intent(inout) :: io

    if (.not. io%run%answer_is_finite) then
      io%run%status = non_finite
      return
    end if
    if (io%run%stage == step_differentiated) then
      call sum_changes(io%plan%options, self%qp%lambda, io%jacobian, self%gradients, self%y)
    end if
    call form_elements(io%plan%options, io%pieces, io%jacobian, self%depths, self%gradients)
    if (io%run%stage == step_differentiated) call update_metric(self, io)
    io%run%stage = centre_moved
    call report(io, io%run%f, io%run%gmax)
  end subroutine take_gradients

  !> The change y of the Lagrangian's gradient, from the elements' old gradients to the new ones.
  pure subroutine sum_changes(options, lambda, jacobian, gradients, y)
    type(settings), intent(in) :: options
    real(wp), intent(in), contiguous :: lambda(:), jacobian(:, :), gradients(:, :)
    real(wp), intent(out), contiguous :: y(:)
    real(wp) :: sign
    integer :: j, k

    y = 0
    do j = 1, size(lambda)
      if (lambda(j) == 0) cycle
      call identify(options, j, k, sign)
      y = y + lambda(j)*(sign*jacobian(:, k) - gradients(:, j))
    end do
  end subroutine sum_changes

  !> The subproblem's tolerance is relative to the model's value, so f is not taken off the depths.
  !> Adding to zero leaves no negative zero in a gradient.
  pure subroutine form_elements(options, pieces, jacobian, depths, gradients)
    type(settings), intent(in) :: options
    real(wp), intent(in), contiguous :: pieces(:), jacobian(:, :)
    real(wp), intent(out), contiguous :: depths(:), gradients(:, :)
    integer :: i, k

    if (options%sense /= magnitudes) then
      depths = -real(options%sense, wp)*pieces
      gradients = 0 + options%sense*jacobian
      return
    end if
    do k = 1, size(pieces)
      depths(2*k - 1) = pieces(k)
      depths(2*k) = -pieces(k)
      do i = 1, size(jacobian, 1)
        gradients(i, 2*k - 1) = 0 - jacobian(i, k)
        gradients(i, 2*k) = 0 + jacobian(i, k)
      end do
    end do
  end subroutine form_elements

  pure subroutine identify(options, element, piece, sign)
    type(settings), intent(in) :: options
    integer, intent(in) :: element
    integer, intent(out) :: piece
    real(wp), intent(out) :: sign

    if (options%sense == magnitudes) then
      piece = (element + 1)/2
      sign = merge(-1, 1, mod(element, 2) == 1)
    else
      piece = element
      sign = options%sense
    end if
  end subroutine identify

  subroutine update_metric(self, io)
    type(pmin_machine), intent(inout) :: self
    type(frame), intent(in) :: io
    logical :: is_updated

    associate (t => self%search%t, w => self%qp%p)
      w = -t*w
      call update_factors(self%factor, io%plan%options, self%state%is_fresh, self%s, self%y, w, &
                          -t**2*self%search%slope, self%scratch, is_updated)
    end associate
    self%state%must_restart = io%plan%options%restarts_on_skip .and. .not. is_updated
  end subroutine update_metric

  !> Between iterations. Here GMAX belongs to the point before the last step.
  subroutine test_progress(state, io)
    type(pmin_state), intent(inout) :: state
    type(frame), intent(inout) :: io
    logical :: small

    associate (run => io%run, options => io%plan%options)
      state%small_steps = merge(state%small_steps + 1, 0, state%was_small_step)
      small = abs(state%f_previous - run%f)/max(abs(run%f), 1.0_wp) <= options%ftol
      state%small_decreases = merge(state%small_decreases + 1, 0, small)
      if (run%f <= options%f_target) then
        run%status = target_reached
      else if (run%gmax <= options%gtol) then
        run%status = converged
      else if (state%small_steps >= 2) then
        run%status = small_steps
      else if (state%small_decreases >= 2) then
        run%status = small_decrease
      else
        call test_limits(io)
      end if
      if (run%status /= running) return
      run%iterations = run%iterations + 1
    end associate
    state%is_fresh = .false.
    state%was_exhausted = .false.
  end subroutine test_progress

  !> Find a direction of descent, with a restart if need be, and ask for the first trial.
  subroutine begin_search(self, io)
    type(pmin_machine), intent(inout) :: self
    type(frame), intent(inout) :: io
    real(wp) :: slope, p_norm, d_norm, t_max
    logical :: solved

    associate (run => io%run, options => io%plan%options, state => self%state, qp => self%qp)
      do
        if (state%must_restart) call restart(self, io)
        if (run%status /= running) return
        state%must_restart = .true.
        call solve_subproblem(self, io, solved)
        if (.not. solved) cycle
        if (run%gmax <= 0.01_wp*options%gtol*min(1.0_wp, abs(run%f))) then
          run%status = converged
          return
        end if
        slope = dot(qp%p, qp%d)
        p_norm = norm(qp%p)
        d_norm = norm(qp%d)
        if (d_norm > 0 .and. slope + options%angle_tol*p_norm*d_norm <= 0) exit
      end do
      t_max = min(min(1.0e10_wp*p_norm, options%max_step)/d_norm, &
                  max(longest_feasible_step(io, qp%d), 1.0_wp))
      self%search = begin_value_search(run%f, slope, floor_of(options%sense), &
                                       1.0e-10_wp*p_norm/d_norm, t_max)
    end associate
    call request_step(io, self%search%t, self%qp%d, trial_evaluated)
  end subroutine begin_search

  !> B = I; or the end of the run, if this iteration has tried that.
  subroutine restart(self, io)
    type(pmin_machine), intent(inout) :: self
    type(frame), intent(inout) :: io

    if (self%state%is_fresh) then
      io%run%status = merge(search_failed, no_descent, self%state%was_exhausted)
    else
      call set_identity(self%factor, io%plan%n)
      io%run%restarts = io%run%restarts + 1
      self%state%is_fresh = .true.
    end if
  end subroutine restart

  subroutine solve_subproblem(self, io, solved)
    type(pmin_machine), intent(inout) :: self
    type(frame), intent(inout) :: io
    logical, intent(out) :: solved
    real(wp) :: sign
    integer :: i, j, k

    associate (qp => self%qp, elements => size(self%slots))
      call solve_qp(qp, cutting_model(self%slots, self%depths, self%gradients, factor=self%factor, &
                                      x=io%x, region=io%region, &
                                      is_paired=io%plan%options%sense == magnitudes, &
                                      dependence=merge(1.0e-8_wp, 1.0e-10_wp, &
                                                       io%region%rows > 0)), &
                    solved)
      io%run%additions = io%run%additions + qp%additions
      io%run%drops = io%run%drops + qp%drops
      if (solved) solved = all_finite(qp%p) .and. all_finite(qp%d)
      if (.not. solved) return

      call copy(qp%p, io%aggregate)
      call copy(qp%mu, io%multipliers)
      io%run%gmax = largest_magnitude(qp%p)
      io%held_sides = neither_side
      io%piece_weights = 0
      do i = 1, qp%active
        j = qp%members(i)
        if (j > elements) then
          io%held_sides(j - elements) = qp%sides(i)
        else
          call identify(io%plan%options, j, k, sign)
          io%piece_weights(k) = sign*qp%lambda(j)
        end if
      end do
    end associate
  end subroutine solve_subproblem

  pure real(wp) function longest_feasible_step(io, d) result(t)
    type(frame), intent(in) :: io
    real(wp), intent(in), contiguous :: d(:)
    integer :: k

    t = infinity
    do k = 1, io%region%limits
      t = min(t, step_to_limit(io%region, k, io%x, d, may_pass=.true.))
    end do
  end function longest_feasible_step

  subroutine continue_search(self, io)
    type(pmin_machine), intent(inout) :: self
    type(frame), intent(inout) :: io

    associate (search => self%search, state => self%state, options => io%plan%options)
      call judge_value(search, merge(io%run%f_answer, infinity, io%run%answer_is_finite), &
                       options%decrease_tol, options%search_order, .not. state%is_fresh)
      select case (search%outcome)
      case (searching)
        call request_step(io, search%t, self%qp%d, trial_evaluated)
      case (accepted)
        state%f_previous = io%run%f
        call subtract(io%point, io%x, self%s)
        state%was_small_step = is_negligible(1.0_wp, self%s, io%point, options%xtol)
        call move_centre(io, step_differentiated)
      case default
        state%was_exhausted = search%outcome == exhausted
        call begin_search(self, io)
      end select
    end associate
  end subroutine continue_search

end module nsb_pmin
