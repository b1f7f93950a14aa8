!> PVAR's aggregation of three subgradients, and its updates of the inverse Hessian H.
module nsb_pvar_updates
  use nsb_numbers, only: clamp, wp
  use nsb_packed, only: add_outer, add_outer_pair, packed_size
  use nsb_vectors, only: dot
  implicit none(type, external)
  private
  public :: triangle_problem, edge_weights, triangle_weights, update_bfgs, update_sr1

  !> Minimise l'A l - 2 r'l over l >= 0, l(1) + l(2) <= 1. The weights l(1), l(2) and the rest
  !> belong to the centre's subgradient, the trial's and the old aggregate.
  type :: triangle_problem
    real(wp) :: a11, a12, a22, r1, r2
  end type triangle_problem

contains

  !> The minimiser with l(1) = 0: at the first null step, the aggregate is the centre's subgradient.
  pure function edge_weights(q, trial_if_flat) result(l)
    type(triangle_problem), intent(in) :: q
    logical, intent(in) :: trial_if_flat
    real(wp) :: l(2)

    l = [0.0_wp, merge(1.0_wp, 0.0_wp, trial_if_flat)]
    if (q%a22 > 0) l(2) = clamp(q%r2/q%a22, 0.0_wp, 1.0_wp)
  end function edge_weights

  pure function triangle_weights(q, trial_is_more_local) result(l)
    type(triangle_problem), intent(in) :: q
    logical, intent(in) :: trial_is_more_local
    real(wp) :: l(2), other(2), determinant, curvature

    determinant = q%a11*q%a22 - q%a12**2
    if (q%a11 > 0 .and. q%a22 > 0 .and. determinant /= 0) then
      l = [q%a22*q%r1 - q%a12*q%r2, q%a11*q%r2 - q%a12*q%r1]/determinant
      if (all(l > 0) .and. sum(l) < 1) return
    end if

    ! The best of the three edges; the earlier one on a tie.
    l = edge_weights(q, trial_is_more_local)
    other = [1, 0]
    if (q%a11 > 0) other(1) = clamp(q%r1/q%a11, 0.0_wp, 1.0_wp)
    if (objective(q, other) < objective(q, l)) l = other
    curvature = q%a11 - 2*q%a12 + q%a22
    if (curvature > 0) then
      other(1) = (q%a22 - q%a12 + q%r1 - q%r2)/curvature
      other(2) = 1 - other(1)
      if (all(other > 0) .and. objective(q, other) < objective(q, l)) l = other
    end if

    ! Rounding can hide a minimiser just inside the first edge.
    if (l(1) == 0 .and. l(2) > 0 .and. l(2) < 1 .and. q%a11 > 0 .and. q%r1 > l(2)*q%a12) then
      l(1) = min(1 - l(2), (q%r1 - l(2)*q%a12)/q%a11)
    end if
  end function triangle_weights

  pure real(wp) function objective(q, l)
    type(triangle_problem), intent(in) :: q
    real(wp), intent(in) :: l(2)

    objective = l(1)*(q%a11*l(1) + 2*q%a12*l(2) - 2*q%r1) + l(2)*(q%a22*l(2) - 2*q%r2)
  end function objective

  !> BFGS for the step s and the change of subgradient u. The first update also scales H.
  pure subroutine update_bfgs(h, s, u, hu, is_first)
    real(wp), intent(inout), contiguous :: h(:)
    real(wp), intent(in), contiguous :: s(:), u(:)
    real(wp), intent(inout), contiguous :: hu(:)  !! H u; overwritten
    logical, intent(in) :: is_first
    real(wp) :: su, uhu, theta

    su = dot(s, u)
    uhu = dot(u, hu)
    theta = 1
    if (is_first .and. (su/uhu < 0.25_wp .or. su/uhu > 3)) theta = clamp(su/uhu, 0.02_wp, 3.0_wp)
    hu = ((1/theta + uhu/su)/2*s - hu)/su
    call add_outer_pair(h, s, hu)
    if (theta /= 1) h(:packed_size(size(s))) = theta*h(:packed_size(size(s)))
  end subroutine update_bfgs

  !> The symmetric rank-one update, made only if it shrinks H along the new aggregate.
  pure subroutine update_sr1(h, s, u, hu, aggregate, margin, updated)
    real(wp), intent(inout), contiguous :: h(:)
    real(wp), intent(in), contiguous :: s(:), u(:), aggregate(:)
    real(wp), intent(inout), contiguous :: hu(:)  !! H u; overwritten
    real(wp), intent(in) :: margin  !! the update must outweigh this multiple of I; zero for none
    logical, intent(out) :: updated
    real(wp) :: c, along

    c = dot(u, hu) - dot(s, u)
    hu = hu - s
    along = dot(aggregate, hu)
    updated = along < 0 .and. c /= 0 .and. dot(hu, hu) >= margin*c*size(s) &
              .and. along**2 >= margin*c*dot(aggregate, aggregate)
    if (updated) call add_outer(h, -1/c, hu)
  end subroutine update_sr1

end module nsb_pvar_updates
