!> The proof. It finds either cuts whose subgradients cancel, with a mean linearisation error within
!> the level, or a point that is lower by about the level.
!>
!> The metric is multiplied by t until the model predicts a decrease of the level. If the
!> subgradients cancel on the way, the proof has held. Otherwise the model's step is the direction
!> that the cuts cover least, and f is sampled there.
module nsb_proof
  use nsb_aggregate, only: publish_aggregate, publish_radius, test_cancellation, weighted_terms
  use nsb_auto_model, only: local_model, set_localities, solve_for_step
  use nsb_auto_state, only: auto_machine, proof_state
  use nsb_auto_trial, only: place_trial
  use nsb_frame, only: frame
  use nsb_levels, only: change_of_t, higher_level, highest_level, level_step, lowest_level, &
                        most_changes_of_t
  use nsb_metric, only: lengthen_memory, to_image
  use nsb_numbers, only: wp
  use nsb_proximal_problem, only: weighted_slack
  use nsb_sampling, only: note_slopes, resume_descent
  use nsb_scaling, only: equilibrate_metric
  use nsb_status, only: converged, non_finite, running, stalled
  use nsb_tolerance, only: aim, proved_error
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
      state%proof = proof_state(level=aim(state%tol), progress_at=io%run%values)
    end associate
    call lengthen_memory(machine%model%h)
    machine%steepest = 0
    do j = 1, machine%model%slots
      if (machine%model%cuts%is_used(j)) call note_slopes(machine, io, j)
    end do
  end subroutine begin_proof

  !> Place the next sample. Or else end the proof: with a status, or by a return to descent.
  subroutine choose_sample(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    logical :: is_proved
    real(wp) :: full_length

    associate (proof => machine%state%proof, tol => machine%state%tol, model => machine%model)
      call set_level(machine, io)
      if (io%run%status /= running .or. .not. machine%state%is_proving) return
      call set_localities(model, io%run%f, distance_weight=0.0_wp, noise=tol%measured_noise)
      call reach_level_accurately(machine, io, is_proved)
      if (is_proved) then
        ! The certifier needs these, and `is_zero` the last two.
        call publish_radius(model, io)
        tol%proof_terms = weighted_terms(model, io%x)
        tol%f_lowest = io%run%f_best
        io%run%status = converged
      else
        ! The sample takes the whole step t u, or the share of it that is length*sqrt(level) long.
        full_length = max(proof%t*norm(model%step%u), tiny(1.0_wp))
        proof%share = min(proof%length*sqrt(proof%level)/full_length, 1.0_wp)
        call place_trial(machine, io, proof%t, proof%share)
      end if
    end associate
  end subroutine choose_sample

  !> Watch the imbalance. If it has not fallen clearly for many samples, raise the level. At the
  !> highest level wait longer, and then end the run as a failure.
  subroutine set_level(machine, io)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    integer, parameter :: spare_samples = 20, most_samples = 60, longer_at_highest = 4
    integer, parameter :: most_non_finite = 20
    !> The imbalance has made progress when it falls to this share of its last such value.
    real(wp), parameter :: progress = 0.1_wp, progress_at_highest = 0.5_wp
    real(wp), parameter :: slight_progress = 0.3_wp
    real(wp) :: highest
    integer :: patience
    logical :: is_highest, is_on_plateau

    associate (state => machine%state, proof => machine%state%proof, run => io%run)
      highest = highest_level(state%tol)
      proof%level = max(proof%level, aim(state%tol), lowest_level(state%tol))
      is_highest = proof%level >= highest
      if (proof%imbalance < merge(progress_at_highest, progress, is_highest) &
          *proof%imbalance_at_progress) then
        proof%imbalance_at_progress = proof%imbalance
        proof%progress_at = run%values
      end if
      if (proof%non_finite_samples > most_non_finite) run%status = non_finite
      patience = min(2*io%plan%n + spare_samples, most_samples)
      if (is_highest) patience = longer_at_highest*patience
      if (run%values - proof%progress_at <= patience) return

      ! If a higher level has not helped, f is probably not within it of the minimum. Descent then
      ! gets another chance, but only if f has fallen since its last one.
      is_on_plateau = proof%level > aim(state%tol) &
                      .and. proof%imbalance > slight_progress*proof%imbalance_at_progress
      if (is_on_plateau .and. run%f < state%f_at_plateau - proof%level/level_step) then
        state%f_at_plateau = run%f
        call resume_descent(machine, io)
      else if (is_highest) then
        run%status = merge(non_finite, stalled, proof%non_finite_samples > 0)
      else
        proof%level = higher_level(proof%level, highest)
        proof%progress_at = run%values
      end if
    end associate
  end subroutine set_level

  !> Call `reach_level`, and repair the metric's coordinates if they are what keeps a proof away.
  !>
  !> Subgradients can all but cancel in those coordinates, and not in the user's. Either the images
  !> L'g have drifted by rounding, or L has shrunk some variable out of sight.
  subroutine reach_level_accurately(machine, io, is_proved)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    logical, intent(out) :: is_proved
    integer, parameter :: attempts = 4, equilibrate_at = 2
    real(wp), parameter :: harmless = 0.1_wp  !! A drift below this share of the step is harmless.
    logical :: is_spent
    integer :: attempt

    associate (proof => machine%state%proof, model => machine%model)
      do attempt = 1, attempts
        call reach_level(machine, io, is_proved, is_spent)
        if (is_proved .or. attempt == attempts) exit
        if (norm(model%step%u) > sqrt(epsilon(1.0_wp))*model%step%state%reference_length) exit
        if (attempt == equilibrate_at .and. is_spent) then
          call equilibrate_metric(model, io%x, machine%steepest, proof%level)
          proof%t = 1
          proof%length = 1
          io%run%restarts = io%run%restarts + 1
        else
          call remove_drift(model, io%aggregate, machine%z)
          if (norm(machine%z) < harmless*norm(model%step%u) .and. .not. is_spent) exit
        end if
      end do
    end associate
  end subroutine reach_level_accurately

  !> Find the t at which the model predicts a decrease of about the level, unless the subgradients
  !> cancel first. The subproblem `is_spent` if the aggregate's image is lost in rounding instead.
  subroutine reach_level(machine, io, is_proved, is_spent)
    type(auto_machine), intent(inout) :: machine
    type(frame), intent(inout) :: io
    logical, intent(out) :: is_proved, is_spent
    real(wp), parameter :: lost = 10*epsilon(1.0_wp)  !! This is relative to a subgradient's image.
    real(wp) :: alpha, slope, factor, decrease
    logical :: has_cancelled
    integer :: pass

    associate (proof => machine%state%proof, model => machine%model)
      ! With differences even the centre's cut has an error, and no decrease can be below that.
      decrease = max(proof%level, 2*minval(model%localities))
      factor = 1
      do pass = 1, most_changes_of_t
        proof%t = factor*proof%t
        call solve_for_step(model, io%region, io%x, proof%t, io%run%iterations)
        call publish_aggregate(model, io)
        call test_cancellation(model, io%aggregate, machine%steepest, io%x, proof%level, &
                               has_cancelled, proof%worst_imbalance, proof%imbalance)
        alpha = proof%t*weighted_slack(model%problem, model%step%multipliers(:model%problem%total))
        proof%error = proved_error(machine%state%tol, alpha)
        slope = norm(model%step%u)
        is_proved = alpha <= proof%level .and. has_cancelled
        is_spent = alpha <= decrease .and. slope <= lost*model%step%state%reference_length
        if (is_proved .or. is_spent) return
        factor = change_of_t(decrease, alpha, proof%t*slope*slope)
        if (factor == 1) return
      end do
    end associate
  end subroutine reach_level

  !> Shift every cut's image by one vector, so that the images combine to the image of the true
  !> aggregate. This is a step of iterative refinement.
  subroutine remove_drift(model, aggregate, drift)
    type(local_model), intent(inout) :: model
    real(wp), intent(in), contiguous :: aggregate(:)
    real(wp), intent(out), contiguous :: drift(:)
    integer :: j

    ! The step u is minus the combination of the images, so the drift is L'p + u.
    call to_image(model%h, aggregate, drift)
    call add_multiple(1.0_wp, model%step%u, drift)
    do j = 1, model%slots
      if (model%cuts%is_used(j)) call add_multiple(1.0_wp, drift, model%cuts%z(:, j))
    end do
  end subroutine remove_drift

end module nsb_proof
