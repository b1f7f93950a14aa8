!> PBUN's proximal weight u, and the three rules that adapt it (section 2.1 of the manual).
module nsb_pbun_weight
  use, intrinsic :: iso_c_binding, only: c_f_pointer
  use nsb_arena, only: arena, room_for, take
  use nsb_line_search, only: line_search, serious_step, short_step
  use nsb_numbers, only: clamp, wp
  use nsb_settings, only: by_localization, by_quasi_newton
  use nsb_vectors, only: copy, dot, norm, subtract
  implicit none(type, external)
  private
  public :: proximal_weight, attach_weight, reset_weight, update_weight

  type :: weight_state
    real(wp) :: u = 1
    ! Localization: a factor on the curvature, revised after each block of iterations.
    real(wp) :: boost = 1, largest_overshoot = 0
    integer :: easy_steps = 0  !! serious on their first trial
    logical :: has_pair = .false.
  end type weight_state

  type :: proximal_weight
    type(weight_state), pointer :: state => null()
    !> Quasi-Newton: the latest serious step, and the subgradient known before it.
    real(wp), pointer, contiguous :: step(:) => null(), g_before_step(:) => null()
    real(wp), pointer, contiguous :: change(:) => null()
  end type proximal_weight

contains

  subroutine attach_weight(weight, memory, n)
    type(proximal_weight), intent(out) :: weight
    type(arena), intent(inout) :: memory
    integer, intent(in) :: n

    call c_f_pointer(room_for(memory, storage_size(weight%state)), weight%state)
    call take(memory, weight%step, n)
    call take(memory, weight%g_before_step, n)
    call take(memory, weight%change, n)
  end subroutine attach_weight

  subroutine reset_weight(weight)
    type(proximal_weight), intent(inout) :: weight

    weight%state = weight_state()
  end subroutine reset_weight

  subroutine update_weight(weight, rule, search, iteration, d, g_before)
    type(proximal_weight), intent(inout) :: weight
    integer, intent(in) :: rule, iteration
    type(line_search), intent(in) :: search
    real(wp), intent(in), contiguous :: d(:)
    real(wp), intent(in), contiguous :: g_before(:)  !! the last subgradient before this search

    select case (rule)
    case (by_localization)
      call revise_boost(weight%state, search, iteration)
      call move_towards(weight%state%u, weight%state%boost*localized(search, weight%state%u), &
                        search, least=0.0002_wp)
    case (by_quasi_newton)
      call fit_secant(weight, search, iteration, d, g_before)
    case default
      call move_towards(weight%state%u, search%curvature, search, least=0.002_wp)
    end select
  end subroutine update_weight

  !> Adopt a plausible curvature, changing u at most tenfold.
  pure subroutine move_towards(u, curvature, search, least)
    real(wp), intent(inout) :: u
    real(wp), intent(in) :: curvature, least
    type(line_search), intent(in) :: search

    if (search%adapts .and. curvature >= -2.0e-4_wp .and. curvature <= 5.0e4_wp) then
      u = min(max(curvature, least, u/10), 500.0_wp, 10*u)
    end if
  end subroutine move_towards

  !> The curvature, capped by the weight that would put the step at the guessed minimum along d.
  pure real(wp) function localized(search, u)
    type(line_search), intent(in) :: search
    real(wp), intent(in) :: u

    localized = search%curvature
    if (search%trials > 1 .or. search%initial_slope >= 0) return
    if (search%slope >= 0) then
      localized = min(localized, (u/search%t)*(1 - search%slope/search%initial_slope))
    else
      localized = min(localized, u/(1 + 10*search%slope/search%initial_slope))
    end if
  end function localized

  !> Lengthen the steps after a block of easy ones; shorten them after a block of overshoots.
  pure subroutine revise_boost(state, search, iteration)
    type(weight_state), intent(inout) :: state
    type(line_search), intent(in) :: search
    integer, intent(in) :: iteration
    integer, parameter :: block_length = 5

    if (search%outcome == serious_step .and. search%trials == 1) then
      state%easy_steps = state%easy_steps + 1
    end if
    state%largest_overshoot = max(state%largest_overshoot, search%f_trial - search%f_centre)
    if (mod(iteration, block_length) /= 0) return

    if (state%easy_steps >= block_length - 1) then
      state%boost = max(state%boost/1.75_wp, 0.002_wp)
    else if (state%easy_steps == 0 .and. iteration > 2*block_length &
             .and. state%largest_overshoot >= -search%t*search%predicted_slope) then
      state%boost = min(1.25_wp*state%boost, 500.0_wp)
    end if
    state%easy_steps = 0
    state%largest_overshoot = 0
  end subroutine revise_boost

  !> Fit u I to the change of subgradient over the latest serious step.
  subroutine fit_secant(weight, search, iteration, d, g_before)
    type(proximal_weight), intent(inout) :: weight
    type(line_search), intent(in) :: search
    integer, intent(in) :: iteration
    real(wp), intent(in), contiguous :: d(:), g_before(:)
    real(wp) :: curvature, ratio

    if (weight%state%has_pair .and. iteration >= 3 .and. search%outcome /= short_step) then
      call subtract(g_before, weight%g_before_step, weight%change)
      curvature = dot(weight%change, weight%step)/dot(weight%step, weight%step)
      ratio = norm(weight%change)/norm(weight%step)
      if (curvature < 0.001_wp*ratio) then
        weight%state%u = clamp(ratio, 1.0e-3_wp, 1.0e4_wp)
      else
        weight%state%u = clamp(abs(curvature), 1.0e-3_wp, 1.0e3_wp)
      end if
    end if
    if (search%outcome == serious_step) then
      weight%step = search%t*d
      call copy(g_before, weight%g_before_step)
      weight%state%has_pair = .true.
    end if
  end subroutine fit_secant

end module nsb_pbun_weight
