!> The proof: either cuts whose subgradients cancel, with an error within some level, or a point
!> that is lower by about that level.
!>
!> The metric is multiplied until the model falls by the level. If it never does, the subgradients
!> cancel. If it does, its step is the direction that the cuts cover least, and f is sampled there.
module nsb_proof
  use nsb_auto_model, only: local_model, solve_for_step, weigh_cuts
  use nsb_auto_state, only: auto_machine, proof_state
  use nsb_auto_trial, only: place_trial
  use nsb_certificate, only: cancels, measure_imbalance, publish_aggregate, publish_radius
  use nsb_frame, only: frame
  use nsb_metric, only: to_image
  use nsb_numbers, only: single_epsilon, wp
  use nsb_proximal_problem, only: weighted_room
  use nsb_sampling, only: level_step, note_cut, resume_descent
  use nsb_scaling, only: equilibrate_metric
  use nsb_single, only: examine_directions, has_single_cuts
  use nsb_status, only: converged, non_finite, running, stalled
  use nsb_tolerance, only: acceptable_error, aim, highest_level, is_zero, noise, proved_error
  use nsb_vectors, only: add_multiple, norm
  implicit none(type, external)
  private
  public :: begin_proof, choose_sample

contains

  subroutine begin_proof(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(in) :: io
    integer :: j

    associate (state => machine%state)
      state%is_proving = .true.
      state%proof = proof_state(level=aim(state%tol), f_begun=io%run%f, marked_at=io%run%values)
    end associate
    machine%slopes = 0
    do j = 1, machine%model%slots
      if (machine%model%cuts%is_used(j)) call note_cut(machine, io, j)
    end do
  end subroutine begin_proof

  !> Place the next sample, or end the run.
  subroutine choose_sample(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    integer, parameter :: attempts = 4, equilibrate_at = 2
    real(wp), parameter :: harmless = 10  !! the aggregate's image, over its drift
    logical :: is_proved, is_spent
    integer :: attempt

    associate (proof => machine%state%proof, model => machine%model)
      call set_level(machine, io)
      if (io%run%status /= running .or. .not. machine%state%is_proving) return
      call weigh_cuts(model, io%run%f, 0.0_wp, machine%state%tol%measured)
      ! Subgradients that all but cancel in the metric's coordinates may not do so as they are.
      ! Either their images have drifted, or the metric hides some variable.
      do attempt = 1, attempts
        call reach_level(machine, io, is_proved, is_spent)
        if (is_proved .or. attempt == attempts) exit
        if (norm(model%step%u) > sqrt(epsilon(1.0_wp))*model%step%state%reference_length) exit
        if (attempt == equilibrate_at .and. is_spent) then
          call equilibrate_metric(model, io%x, machine%slopes, proof%level)
          proof%t = 1
          proof%length = 1
          io%run%restarts = io%run%restarts + 1
        else
          call remove_drift(model, io%aggregate, machine%z)
          if (norm(machine%z) < norm(model%step%u)/harmless .and. .not. is_spent) exit
        end if
      end do
      if (is_proved) then
        call conclude(machine, io)
      else
        proof%share = proof%length*sqrt(proof%level)/max(proof%t*norm(model%step%u), tiny(1.0_wp))
        proof%share = min(proof%share, 1.0_wp)
        call place_trial(machine, io, proof%t, proof%share)
      end if
    end associate
  end subroutine choose_sample

  !> A proof is far cheaper at a level well above the true error. So while the subgradients are
  !> slow to cancel, the level rises. At the highest, the proof gets longer, and then fails.
  subroutine set_level(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    integer, parameter :: most_samples = 60, last_chance = 4, most_non_finite = 20
    integer, parameter :: spare_samples = 20  !! beside two for each variable
    real(wp), parameter :: good = 0.1_wp, some = 0.3_wp, enough = 0.5_wp  !! falls of the imbalance
    real(wp) :: highest
    integer :: patience
    logical :: is_last, is_unmoved

    associate (state => machine%state, proof => machine%state%proof, run => io%run)
      highest = highest_level(state%tol)
      ! At the aim for a smooth zero, the samples would be a few units in x's last place away.
      proof%level = max(proof%level, merge(highest, aim(state%tol), is_zero(state%tol)))
      is_last = proof%level >= highest
      patience = min(2*io%plan%n + spare_samples, most_samples)*merge(last_chance, 1, is_last)
      if (proof%imbalance < merge(enough, good, is_last)*proof%imbalance_mark) then
        proof%imbalance_mark = proof%imbalance
        proof%marked_at = run%values
      end if
      if (proof%non_finite > most_non_finite) run%status = non_finite
      if (run%values - proof%marked_at <= patience) return

      ! If a higher level has not helped, f is probably not within it: descent stopped on a plateau.
      is_unmoved = proof%level > aim(state%tol) .and. proof%imbalance > some*proof%imbalance_mark
      if (is_unmoved .and. run%f < state%f_doubted - proof%level/level_step) then
        state%f_doubted = run%f
        call resume_descent(machine, io)
      else if (is_last) then
        run%status = merge(non_finite, stalled, proof%non_finite > 0)
      else
        proof%level = min(max(level_step*proof%level, sqrt(proof%level)*sqrt(highest)), highest)
        proof%marked_at = run%values
      end if
    end associate
  end subroutine set_level

  !> Find the t at which the model falls by about the level. The subproblem `is_spent` if its
  !> aggregate is lost in rounding before that.
  subroutine reach_level(machine, io, is_proved, is_spent)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    logical, intent(out) :: is_proved, is_spent
    real(wp), parameter :: near_enough = 3, largest_change = 1.0e4_wp  !! ratios of t
    real(wp), parameter :: lost = 10*epsilon(1.0_wp)  !! an aggregate, relative to a subgradient
    integer, parameter :: most_passes = 30
    real(wp) :: error, slope, next, fall
    integer :: pass

    associate (proof => machine%state%proof, run => io%run, model => machine%model)
      fall = max(proof%level, 2*minval(model%localities))  ! Differences leave every cut in doubt.
      next = proof%t
      do pass = 1, most_passes
        proof%t = next
        call solve_for_step(model, io%region, io%x, proof%t, run%iterations)
        call publish_aggregate(model, io)
        call measure_imbalance(model, io%aggregate, machine%slopes, run%imbalance, proof%imbalance)
        error = proof%t*weighted_room(model%problem, model%step%multipliers(:model%problem%total))
        run%noise = noise(machine%state%tol)
        run%aggregate_error = proved_error(machine%state%tol, error)
        slope = norm(model%step%u)
        is_proved = error <= proof%level .and. cancels(model, run%imbalance)
        is_spent = error <= fall .and. slope <= lost*model%step%state%reference_length
        if (is_proved .or. is_spent) return
        next = proof%t/sqrt(largest_change)
        if (error <= fall) then
          ! With this t, the same multipliers would predict that fall.
          next = min((fall - error)/slope/slope, largest_change*proof%t)
          if (max(next/proof%t, proof%t/next) < near_enough) return
        end if
      end do
    end associate
  end subroutine reach_level

  !> Iterative refinement: shift the images so that they combine to the true aggregate's image.
  subroutine remove_drift(model, aggregate, drift)
    type(local_model), intent(inout) :: model
    real(wp), intent(in), contiguous :: aggregate(:)
    real(wp), intent(out), contiguous :: drift(:)
    integer :: j

    call to_image(model%h, aggregate, drift)
    call add_multiple(1.0_wp, model%step%u, drift)
    do j = 1, model%slots
      if (model%cuts%is_used(j)) call add_multiple(1.0_wp, drift, model%cuts%z(:, j))
    end do
  end subroutine remove_drift

  !> The subgradients cancel.
  subroutine conclude(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    logical :: rests_on_rounding

    call publish_radius(machine%model, io)
    rests_on_rounding = .false.
    machine%unseen = 0
    if (has_single_cuts(machine%model, machine%state%slopes_fit_single)) then
      call examine_directions(machine%model, machine%revealing(:, :machine%state%proof%revealed), &
                              machine%slopes, rests_on_rounding, machine%unseen)
    end if
    io%run%status = stalled
    if (rests_on_rounding .or. machine%state%proof%is_blind) then
      io%run%imbalance = single_epsilon
    else if (io%run%aggregate_error <= acceptable_error(machine%state%tol)) then
      io%run%status = converged
    end if
  end subroutine conclude

end module nsb_proof
